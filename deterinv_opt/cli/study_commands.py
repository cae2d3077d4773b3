"""The commands that take many solves."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from ..common.aliases import Given
from .flags import TABLE_FLAGS, with_flags
from .respond import NO_SOLUTION, outcome, records, respond, warn, wrote


@with_flags(
    "count",
    "objective",
    "set_",
    "constraint",
    "decide",
    "extra_cost",
    "pack_size",
    "whole_days",
    "solver",
    *TABLE_FLAGS,
    "json",
    "report",
    "output",
    "jobs",
    "scheduler",
)
def plan(
    file: Annotated[Path, Argument(metavar="TABLE", help="A CSV, TSV, xlsx or xls file with a row for each item.")],
    policy: Annotated[
        str,
        Option(
            metavar="NAME",
            help="A policy for all items, or best, which gives each the best of basic, inspection and monitoring.",
        ),
    ] = "best",
    budget: Annotated[
        float | None, Option(metavar="V", help="The most to spend on purchases, summed over one cycle of each item.")
    ] = None,
    storage: Annotated[
        float | None,
        Option(metavar="V", help="The most storage to use. An item uses its volume times its largest batch."),
    ] = None,
    skip_invalid: Annotated[bool, Option("--skip-invalid", help="Plan the usable rows, and list the rest.")] = False,
    **given: Given,
) -> None:
    """Make an order list for a table of items.

    Each item gets a policy and an order. With --budget or --storage the items share that limit, and some may get no
    order.
    """
    from ..catalogue.api import plan
    from ..common.parallel import workers_at
    from ..report.plan_page import plan_page
    from .request import as_count, fields_of, require_destinations, table_from

    given["file"] = file
    with outcome(given["json"]), workers_at(given["jobs"], given["scheduler"]) as workers:
        require_destinations(given)
        table = table_from(given)
        options = {"objective": given["objective"] or "profit", "solver": given["solver"], **workers}
        options |= {"constraints": given["constraint"] or (), "count": as_count(given["count"])}
        options |= {name: given[name] for name in ("extra_cost", "pack_size", "whole_days")}
        options["decide"] = fields_of("--decide", given["decide"])
        result = plan(table, policy, budget=budget, storage=storage, skip_invalid=skip_invalid, **options)
        if given["json"]:
            warn(*(f"Left out {fault}" for fault in result.skipped))
        respond(given, lambda: plan_page(result, file.name, table.warnings), result.to_dict, result.to_frame)
    if not result.check_passed:
        raise typer.Exit(NO_SOLUTION)


@with_flags("solver", "json", "report")
def reproduce(
    output: Annotated[
        Path | None, Option(metavar="DIR", help="Write the tables as CSV, and Figures 3 to 12 as PNG.")
    ] = None,
    **given: Given,
) -> None:
    """Recompute the paper's results and explain differences.

    The paper is by Xie, Tai, Ching, Kuo and Song (Annals of Operations Research, 2021), and the package's models start
    from it. Each value in its Tables 3 to 8 and Section 6.1 is set beside the computed one.
    """
    import pandas as pd

    from ..engine.settings import Settings
    from ..files.output import make_folder, write_table
    from ..report.html import save_figure
    from ..report.paper_figures import paper_figures
    from ..report.paper_page import paper_page
    from ..studies.reproduce.tables import reproduce
    from .request import require_destinations

    with outcome(given["json"]):
        if output:
            make_folder(output)
        require_destinations(given)
        result = reproduce(solver=given["solver"])
        figures = dict(paper_figures(result, Settings(given["solver"]))) if output or given["report"] else {}
        respond(given, lambda: paper_page(result, list(figures.values())), result.to_dict)
        if output:
            for name, cells in result.to_frame().groupby("table"):
                write_table(output / f"{str(name).lower().replace(' ', '_').replace('.', '_')}.csv", cells)
            write_table(output / "grid_search.csv", pd.DataFrame(result.to_dict()["baselines"]))
            for number, figure in figures.items():
                save_figure(output / f"figure_{number}.png", figure)
            wrote(output)
    if not result.check_passed:
        raise typer.Exit(NO_SOLUTION)


def _solver_with_options(text: str) -> Given:
    """`NAME` or `NAME,option=value,...`."""
    from json import loads

    from .request import pairs

    def typed(value: str) -> Given:
        try:
            return loads(value)
        except ValueError:
            return value

    name, *options = text.split(",")
    return name.strip(), {key: typed(value) for key, value in pairs("--solver", options).items()}


def _models_in(paths: list[Path]) -> dict[str, Given]:
    """Each file's model, under the file's stem, or under its path where two files share a stem."""
    from ..errors import InputError
    from .model_file import is_model_file, read_model

    stems = [path.stem for path in dict.fromkeys(paths)]
    models = {}
    for path in dict.fromkeys(paths):
        flags = {"file": path, "set_": None}
        if not is_model_file(flags):
            raise InputError(f"--model needs a Python file, not {path}. For an item file or a table, use --items.")
        models[path.stem if stems.count(path.stem) == 1 else str(path)] = read_model(flags)[0]
    return models


@with_flags("json", "report", "jobs", "scheduler")
def benchmark(
    problems: Annotated[
        list[str] | None,
        Option(
            metavar="SET",
            help="A built-in set of problems: paper, random, hard, constrained, variants, catalogues or scaling. "
            "Repeatable. Default: all but scaling, or none if you give --items or --model.",
        ),
    ] = None,
    size: Annotated[int, Option(metavar="N", help="The number of random problems in each set that has them.")] = 4,
    catalogue_size: Annotated[
        list[int] | None,
        Option(
            metavar="N", help="The number of items in a problem of the catalogues set. Repeatable. Default: 3, 10, 30."
        ),
    ] = None,
    scaling_size: Annotated[
        list[int] | None,
        Option(
            metavar="N",
            help="About how many variables a problem of the scaling set has. Repeatable. Default: 10 to 100000.",
        ),
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of the random problems.")] = 0,
    items: Annotated[Path | None, Option(metavar="FILE", help="Your own problems: an item file, or a table.")] = None,
    model: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Your own problem: a Python file with a model. Repeatable.")
    ] = None,
    policy: Annotated[
        str | None, Option(metavar="NAME", help="The policy for --items. Default: the file's, or inspection.")
    ] = None,
    solver: Annotated[
        list[str] | None,
        Option(
            metavar="NAME[,OPTION=V...]",
            help="A name from 'deterinv solvers', a Pyomo solver or an executable's path, with any options, such as "
            "casadi-ipopt,tol=1e-10. Repeatable. Default: all.",
        ),
    ] = None,
    form: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="The formulation that solvers get: natural (the default) is the model as written, and tight adds "
            "bounded variables that help a global solver. Repeatable.",
        ),
    ] = None,
    time_limit: Annotated[float, Option(metavar="S", help="The seconds that each solver gets for each problem.")] = 1.0,
    repeats: Annotated[int, Option(metavar="N", help="How many times each solve is timed. The median counts.")] = 1,
    output: Annotated[
        Path, Option(metavar="DIR", help="The folder for the results. A later run reuses those that still apply.")
    ] = Path("deterinv-benchmark"),
    export: Annotated[
        Path | None, Option(metavar="DIR", help="Only write the problems, as .nl and .gms files with their optima.")
    ] = None,
    **given: Given,
) -> None:
    """Compare solvers on problems whose optimum is known.

    Each solver gets the same model and the same start. Each answer is judged, for example as the global optimum, as
    only a local one, or as a false claim of success.
    """
    from ..common.parallel import workers_at
    from ..files.item_file import ITEM_SUFFIXES, read_item_file
    from ..files.output import write_table
    from ..files.table import read_table
    from ..report.benchmark_page import benchmark_page
    from ..studies.benchmark.configurations import choose_solvers
    from ..studies.benchmark.export import export_problems
    from ..studies.benchmark.forms import read_forms
    from ..studies.benchmark.problems import choose_problems
    from ..studies.benchmark.run import read_limits, run_benchmark
    from .request import require_destinations
    from .respond import print_json

    with outcome(given["json"]), workers_at(given["jobs"], given["scheduler"]) as workers:
        require_destinations(given)
        forms = read_forms(form)
        limits = read_limits(time_limit, repeats)
        solvers = (
            [] if export else choose_solvers([*map(_solver_with_options, solver or ())], forms, workers.get("executor"))
        )
        own: dict[str, Given] = {"policy": policy or "inspection"}
        if items and items.suffix.lower() in ITEM_SUFFIXES:
            stored = read_item_file(items)
            own |= {"items": [stored.item], **stored.options}
            own |= {"policy": stored.policy} if policy is None and stored.policy.name != "basic" else {}
        elif items:
            own["items"] = read_table(items)
        if model:
            own["models"] = _models_in(model)
        chosen = choose_problems(
            problems, size=size, catalogue_sizes=catalogue_size, scaling_sizes=scaling_size, seed=seed, **own
        )
        if export:
            optima = export_problems(chosen, export, forms)
            if given["json"]:
                print_json({"problems": records(optima)})
            wrote(export)
            return
        result = run_benchmark(chosen, solvers, *limits, output, **workers)
        rows = result.rows.drop(columns="log")  # each row names the file that holds its log
        given["report"] = given["report"] or output / "report.html"
        respond(
            given,
            lambda: benchmark_page(result),
            lambda: {"summary": records(result.summary()), "rows": records(rows)},
        )
        write_table(output / "rows.csv", rows)
        wrote(output / "rows.csv")
