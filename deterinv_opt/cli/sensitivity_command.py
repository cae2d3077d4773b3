"""`deterinv sensitivity`, for an item or a model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..common.aliases import Given, Json
from ..errors import InputError
from .flags import FILE_OR_MODEL, ITEM_FLAGS, with_flags
from .model_file import is_model_file, read_model
from .respond import outcome, records, respond

if TYPE_CHECKING:
    import pandas as pd

    from ..common.parallel import Workers
    from ..engine.result import Result
    from ..inventory.item import Item
    from ..report.page import Page

_MAP_POINTS = 15
_MOST_MAP_POINTS = 101


def _map_axis(text: str, item: "Item") -> tuple[str, list[float]]:
    import numpy as np

    from ..studies.subjects import numeric_field
    from .request import as_number

    key, _, span = text.partition("=")
    name = numeric_field(key)
    if not span and (value := getattr(item, name)):
        return name, np.linspace(0.25 * value, 2 * value, _MAP_POINTS).tolist()
    parts = [as_number("--map", part) for part in span.split(":") if span]
    low, high, points = [*parts, _MAP_POINTS][:3] if len(parts) in (2, 3) else (0, 0, 0)
    if not (0 <= low < high < 1e15 and 2 <= points <= _MOST_MAP_POINTS):
        raise InputError(
            f"--map needs a range, such as {name}=1:10, or {name}=1:10:N with 2 to {_MOST_MAP_POINTS} points."
        )
    return name, np.linspace(low, high, int(points)).tolist()


@with_flags("policy", *ITEM_FLAGS, "certify", "json", "report", "output", "jobs", "scheduler")
def sensitivity(
    file: FILE_OR_MODEL,
    parameter: Annotated[
        list[str] | None,
        Option(metavar="FIELD", help="A field, or a model's Param, to change. Repeatable. Default: all in use."),
    ] = None,
    changes: Annotated[
        str, Option(metavar="LIST", help="The percentages by which to change each parameter, with commas between.")
    ] = "-30,-15,15,30",
    map_: Annotated[
        list[str] | None,
        Option(
            "--map",
            metavar="FIELD[=LOW:HIGH[:N]]",
            help="Map which policy is best over two fields, each at N values from LOW to HIGH. Give it once for each "
            "field. Default: 15 values, from a quarter of the item's own to twice that.",
        ),
    ] = None,
    break_even: Annotated[
        bool, Option("--break-even", help="Find the highest costs at which inspection and monitoring beat basic.")
    ] = False,
    **given: Given,
) -> None:
    """Show how the optimum changes with each parameter.

    The item or the model is solved again with one parameter changed at a time. Each parameter also gets its
    elasticity, which is the percentage change in the objective for 1% more of it.
    """
    from ..common.parallel import workers_at
    from .request import as_number

    given["file"] = file
    with outcome(given["json"]), workers_at(given["jobs"], given["scheduler"]) as workers:
        shares = [as_number("--changes", part.strip().removesuffix("%")) / 100 for part in changes.split(",")]
        if not is_model_file(given):
            _study_item(given, parameter, shares, map_ or [], break_even, workers)
        elif map_ or break_even:
            raise InputError(
                f"--map and --break-even compare an item's policies, and {file} is a model. Leave them out."
            )
        else:
            _study_model(given, parameter, shares, workers)


def _study_item(
    given: Mapping[str, Given],
    names: list[str] | None,
    shares: list[float],
    axes: list[str],
    break_even: bool,
    workers: "Workers",
) -> None:
    from ..inventory.policies import Basic, Inspection, Monitoring
    from ..inventory.solving.api import solve
    from ..report.sensitivity_page import sensitivity_page
    from ..studies import policy_choice
    from ..studies.sensitivity import elasticities, sensitivity
    from .request import read_request

    request = read_request(given)
    item = request.item
    policy = request.policy
    options = request.options
    grid = dict(_map_axis(text, item) for text in axes)
    if axes and (len(grid), len(axes)) != (2, 2):
        raise InputError("Give --map twice, for two different fields: --map price --map inspection_cost.")
    rivals = {each.name: each for each in (Basic(), Inspection(), Monitoring(), policy)}.values()
    base = solve(item, policy, **options)
    table = sensitivity(item, policy, names, shares, **options, **workers)
    slopes = elasticities(item, policy, **options)
    winners = policy_choice.policy_map(item, grid, rivals, **options, **workers) if grid else None
    costs = policy_choice.break_even(item, rivals, **options) if break_even else None
    respond(
        given,
        lambda: sensitivity_page(base, request.variant, table, slopes, winners, costs),
        lambda: _sensitivity_data(base, slopes, {"rows": table, "policy_map": winners, "break_even": costs}),
        lambda: table,
    )


def _study_model(given: Mapping[str, Given], names: list[str] | None, shares: list[float], workers: "Workers") -> None:
    from ..any_model import solve_model
    from ..inventory.solution import Solution
    from ..report.sensitivity_page import model_sensitivity_page, sensitivity_page
    from ..studies.sensitivity import elasticities, sensitivity

    model, options = read_model(given)
    table = sensitivity(model, None, names, shares, **options, **workers)
    slopes = elasticities(model, **options)
    base = solve_model(model, **options)  # last, since it loads values that the studies would start from

    def page() -> "Page":
        if isinstance(base, Solution):
            return sensitivity_page(base, None, table, slopes)
        return model_sensitivity_page(base, given["file"].name, table, slopes)

    respond(given, page, lambda: _sensitivity_data(base, slopes, {"rows": table}), lambda: table)


def _sensitivity_data(
    base: "Result", slopes: "pd.Series[float]", tables: "Mapping[str, pd.DataFrame | None]"
) -> dict[str, Json]:
    elasticities = {row["parameter"]: row["elasticity"] for row in records(slopes.reset_index())}
    listed = {name: None if frame is None else records(frame) for name, frame in tables.items()}
    return {"base": base.to_dict(), "elasticities": elasticities, **listed}
