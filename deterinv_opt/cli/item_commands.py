"""The commands on one item, and those that set a user up."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..common.aliases import Given
from ..errors import InputError
from ..report.page import Figure, Page
from .flags import FILE_OR_MODEL, ITEM_FLAGS, with_flags
from .model_file import is_model_file, read_model
from .respond import outcome, print_json, respond


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to create.")] = Path("item.toml"),
) -> None:
    """Write an example item file for you to edit.

    Its comments explain each field. A file that exists is never overwritten.
    """
    from ..common.wording import harmless
    from ..files.item_file import TEMPLATE
    from ..files.output import require_writable, write_text

    with outcome():
        require_writable(file, (".toml",))
        write_text(file, TEMPLATE, overwrite=False)
    print(harmless(f"Wrote {file}. Edit it, then run: deterinv compare {file}"))


@with_flags("policy", *ITEM_FLAGS, "certify", "json", "report", "over", "output")
def solve(file: FILE_OR_MODEL, **given: Given) -> None:
    """Find the best plan for an item, or solve a Pyomo model.

    An item's plan says how much to order, how long the cycle lasts, and when to inspect or reorder under the chosen
    policy. The result says whether it has been proved optimal.
    """
    from ..inventory.solution import Solution
    from ..inventory.solving.api import solve
    from ..report.item_pages import figures_of
    from ..report.result_page import result_page
    from ..report.solution_page import solution_page
    from .request import read_request

    def page() -> Page:
        if isinstance(result, Solution):
            return solution_page(result, variant, [*figures_of(result), *figures])
        return result_page(result, file.name, figures)

    def table() -> Any:
        from ..inventory.solving.table import results_table

        label = {"name": result.item.name, "policy": result.policy} if isinstance(result, Solution) else {}
        return results_table([label], [result], has_variables=is_model_file(given))

    given["file"] = file
    figures: list[Figure] = []
    with outcome(given["json"]):
        if given["over"] and not (is_model_file(given) and given["report"]):
            raise InputError("--over draws a figure in the report of a model. Give a Python file, and --report.")
        if is_model_file(given):
            from ..any_model import solve_model

            model, options = read_model(given)
            variant = None
            result = solve_model(model, **options)
            if given["report"]:
                from ..report.model_report import figures_of_model

                figures = figures_of_model(model, result, given["over"] or (), **options)
        else:
            request = read_request(given)
            variant = request.variant
            result = solve(request.item, request.policy, **request.options)
        respond(given, page, result.to_dict, table)


@with_flags("file", *ITEM_FLAGS, "certify", "json", "report", "output")
def compare(**given: Given) -> None:
    """Find the best plan for an item under each policy.

    The policies are basic, additional-order, inspection and monitoring. One is skipped if the item lacks a cost that
    it needs, such as inspection_cost.
    """
    from ..inventory.policies import POLICIES, as_policy, has_count
    from ..report.item_pages import comparison_page
    from ..studies.compare import compare
    from .request import read_request

    with outcome(given["json"]):
        request = read_request(given)
        policies = [request.policy if name == request.policy.name else as_policy(name) for name in POLICIES]
        counted = ["inspection"] if request.count == "auto" else list(filter(has_count, POLICIES))
        policies = [as_policy(policy, request.count) if policy.name in counted else policy for policy in policies]
        comparison = compare(request.item, policies, **request.options)
        respond(
            given,
            lambda: comparison_page(comparison, request.variant),
            comparison.to_dict,
            comparison.to_frame,
        )


@with_flags("file", "policy", *ITEM_FLAGS, "certify", "json")
def evaluate(**given: Given) -> None:
    """Work out what your own plan earns, beside the best one.

    State the plan with --fix. Give the order_quantity or the cycle_length, and each inspection_time. With additional
    orders, give each batch_quantity, or else each reorder_time and the cycle_length.

    For example: --policy inspection --fix order_quantity=3000 --fix inspection_time=20
    """
    from ..inventory.solving.evaluate import evaluate
    from ..report.item_pages import evaluation_page
    from .request import read_request

    with outcome(given["json"]):
        request = read_request(given)
        evaluation = evaluate(request.item, request.policy, **request.options)
        respond(given, lambda: evaluation_page(evaluation), evaluation.to_dict)


@with_flags("json")
def solvers(**given: Given) -> None:
    """List the installed solvers, and how to get the rest."""
    from ..engine.settings import Settings
    from ..engine.solvers.registry import INTERFACES, find_interface, require_interface
    from ..report.page import Section, Table
    from ..report.terminal import show

    with outcome(given["json"]):
        default = require_interface(Settings()).name
        present = {name: bool(find_interface(name)) for name in INTERFACES}
    if given["json"]:
        rows = [
            {
                "name": name,
                "available": present[name],
                "description": interface.description,
                "install": interface.install,
            }
            for name, interface in INTERFACES.items()
        ]
        print_json({"default": default, "solvers": rows})
        return
    table = Table(
        ("Name", "Status", "What it is"),
        [
            (name, "present" if present[name] else "missing", interface.description)
            for name, interface in INTERFACES.items()
        ],
        "lll",
    )
    sections = [
        Section(
            "Solver interfaces",
            [table, f"--solver ipopt, the default, uses {default}. Any other name is passed to Pyomo."],
        )
    ]
    if missing := [f"{name}: {interface.install}" for name, interface in INTERFACES.items() if not present[name]]:
        sections.append(Section("To get the rest, from this project's folder", missing))
    show(Page("Solvers", sections))
