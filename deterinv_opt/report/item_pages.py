"""The pages of `solve`, `compare` and `evaluate`."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from ..curves import CURVES
from ..item import NUMERIC_FIELDS, Item, meaning
from ..options import Variant
from ..solution import Outcome, Solution
from ..solving.notes import useful_inspections
from .page import Alarm, Figure, Page, Part, Section, Table, days, gap_words, number, units

if TYPE_CHECKING:
    from ..solving.evaluate import Evaluation
    from ..studies.compare import Comparison

_COST_NAMES = {"penalty": "Penalty for spoiled sales", "ordering": "Order cost", "extra": "Extra cost"}


def drawing(name: str, *arguments: Any, **options: Any) -> Callable[[Any], Any]:
    """A call of a public plot function, put off so that a page with no report never imports Matplotlib."""

    def draw(ax: Any) -> Any:
        from . import figures

        return getattr(figures, name)(*arguments, ax, **options)

    return draw


def title(item: Item, subject: str) -> str:
    return f"{item.name}: {subject}" if item.name else subject.capitalize()


def _listed(values: Sequence[str]) -> str:
    return values[0] if len(values) == 1 else f"{', '.join(values[:-1])} and {values[-1]}"


def steps(plan: Outcome) -> list[str]:
    """What to do, in order."""
    if not plan.order_quantity:
        return []
    first, *later = plan.batch_quantities
    lines = [f"Order {units(first)} units."] if first else []
    lines += [
        f"On day {days(time)}, reorder {units(size)} units."
        for time, size in zip(plan.reorder_times, later, strict=True)
        if size
    ]
    if times := useful_inspections(plan):
        lines.append(f"Inspect on day{'s' * (len(times) > 1)} {_listed([days(time) for time in times])}.")
    if plan.policy == "monitoring":
        lines.append("Monitor the stock, and remove each unit as it spoils.")
    lines.append(f"The cycle ends on day {days(plan.cycle_length)}.")
    return [*lines, f"Profit: {number(plan.profit)} per cycle, {number(plan.profit_per_day)} per day."]


def actions(plan: Outcome) -> str:
    """The days of the inspections or reorders, for a table cell."""
    times = useful_inspections(plan) or (plan.reorder_times if plan.order_quantity else ())
    return ", ".join(map(days, times)) or "-"


def _accounts(headers: Sequence[str], plans: Sequence[Outcome]) -> list[Section]:
    def table(rows: dict[str, list[float]], shown: Callable[[float], str], always: str) -> Table:
        lines = [(label, *map(shown, values)) for label, values in rows.items() if any(values) or label == always]
        return Table(("", *headers), lines, "l" + "r" * len(plans))

    money = {"Revenue": [plan.revenue for plan in plans]}
    money |= {
        _COST_NAMES.get(name, name.capitalize()): [-plan.costs[name] for plan in plans] for name in plans[0].costs
    }
    money["Profit per cycle"] = [plan.profit for plan in plans]
    fates = {
        "Ordered": "order_quantity",
        "Sold good": "good_sold",
        "Sold spoiled": "spoiled_sold",
        "Discarded": "discarded",
    }
    stock = {label: [getattr(plan, name) for plan in plans] for label, name in fates.items()}
    return [
        Section("Where the money goes", [table(money, number, "Profit per cycle")]),
        Section("Where the units go", [table(stock, partial(number, decimals=1), "Ordered")]),
    ]


def check_words(solution: Solution) -> str | Alarm:
    check = solution.check
    against = "a simulation of the plan" if check.method == "simulation" else f"the {check.method}"
    if check.passed:
        return (
            f"Solved by {solution.solver}. The profit agrees with {against} to {max(check.relative_error, 1e-16):.0e}."
        )
    return Alarm(
        f"CHECK FAILED: the profit disagrees with {against} (relative error "
        f"{check.relative_error:.2g}). Do not rely on this plan."
    )


def proof_words(solution: Solution) -> str:
    if solution.bound is None or solution.gap is None:
        return "Locally optimal: the best of several starts, with no proof that nothing is better."
    limit = f"no plan can earn more than {number(solution.bound)} (gap {gap_words(solution.gap)})."
    return (
        f"Proved optimal: {limit}" if solution.status == "optimal" else f"Locally optimal, not proved the best: {limit}"
    )


def inputs(item: Item, variant: Variant | None) -> Section:
    rows = [(name, f"{value:,.10g}", meaning(name)) for name in NUMERIC_FIELDS if (value := getattr(item, name))]
    rows += [(name, str(getattr(getattr(item, name), "__name__", getattr(item, name))), "") for name in CURVES]
    parts: list[Part] = [Table(("Field", "Value", "Meaning"), rows, "lrl")]
    if variant is not None:
        parts.append(f"Objective: {variant.objective.replace('_', ' ')}.")
        parts += [f"Fixed: {name} = {value:g}" for name, value in variant.fix]
        parts += [f"Constraint: {text}" for text in variant.constraints]
        parts += [f"Pack size: {variant.pack_size:g}"] if variant.pack_size else []
        parts += ["Whole days only."] if variant.whole_days else []
    return Section("Inputs", parts, on_terminal=False)


def _assumption(item: Item) -> list[str]:
    if item.deterioration_curve != "max_lifetime":
        return []
    share = item.lifetime / 2 / (1 + item.lifetime)
    return [
        f"This assumes the paper's curve, in days: {share:.0%} of a batch has spoiled by "
        "mid-life. deterioration_curve offers others."
    ]


def _constraints(solution: Solution) -> list[Section]:
    rows = [
        (added.name, "yes" if added.binds else "no", number(added.slack), number(added.shadow_price))
        for added in solution.constraints
    ]
    legend = (
        f"A shadow price is the change in {solution.objective.replace('_', ' ')} for one more "
        "unit on the right-hand side."
    )
    table = Table(("Constraint", "Binds", "Slack", "Shadow price"), rows, "llrr")
    return [Section("Your constraints", [table, legend])] if rows else []


def _figures(solution: Solution) -> list[Figure]:
    if not solution.order_quantity:
        return []
    figures = [Figure(f"Stock through one cycle of the {solution.policy} policy.", drawing("plot_stock", solution))]
    if len(solution.inspection_times) == 1:
        caption = "What other orders and inspection days would earn, ignoring any added constraints."
        figures.append(Figure(caption, drawing("plot_profit_contour", solution)))
    return figures


def solution_page(solution: Solution, variant: Variant | None = None) -> Page:
    verdict = check_words(solution)
    decided = [f"{name} = {number(value)}" for name, value in solution.variables.items()]
    advice: list[Part] = [
        *([verdict] if isinstance(verdict, Alarm) else []),
        *steps(solution),
        *decided,
        *solution.notes,
    ]
    sections = [Section("Recommendation", advice)]
    if solution.order_quantity:
        sections += [Section("Figures", _figures(solution), on_terminal=False), *_accounts([""], [solution])]
    sections += [*_constraints(solution), inputs(solution.item, variant)]
    sections.append(Section("How it was checked", [verdict, proof_words(solution), *_assumption(solution.item)]))
    return Page(title(solution.item, f"{solution.policy} policy"), sections)


def comparison_page(comparison: "Comparison", variant: Variant) -> Page:
    solutions, per_cycle, per_day = comparison.solutions, comparison.best_per_cycle, comparison.best_per_day
    best = per_cycle if variant.objective == "profit" else per_day
    advice: list[Part] = [verdict for solution in solutions if isinstance(verdict := check_words(solution), Alarm)]
    if not best.order_quantity:
        advice.append("Order nothing: no policy earns more than it costs.")
    elif per_cycle is per_day:
        advice += [
            f"The {best.policy} policy earns the most, both per cycle and per day.",
            " ".join(steps(best)),
        ]
    else:
        advice += [f"Most per cycle: {per_cycle.policy}. {' '.join(steps(per_cycle))}"]
        advice += [f"Most per day: {per_day.policy}. {' '.join(steps(per_day))}"]
        advice += ["If the cycle repeats, compare per day: the cycles differ in length."]
    if variant.objective == "profit" and per_cycle is not per_day:
        advice.append("These plans maximise profit per cycle. To maximise it per day, use --objective profit_per_day.")
    headers = (
        "Policy",
        "Profit\nper cycle",
        "Profit\nper day",
        "Order",
        "Cycle\n(days)",
        "Inspect or\nreorder (day)",
    )
    rows = [
        (
            s.policy,
            number(s.profit),
            number(s.profit_per_day),
            number(s.order_quantity, 1),
            number(s.cycle_length),
            actions(s),
        )
        for s in solutions
    ]
    remarks = [f"{solution.policy}: {note}" for solution in solutions for note in solution.notes]
    remarks += [f"Skipped {policy}. {reason}" for policy, reason in comparison.skipped.items()]
    figures = [
        Figure("Profit per cycle.", drawing("plot_comparison", comparison)),
        Figure("Profit per day.", drawing("plot_comparison", comparison, objective="profit_per_day")),
        *(figure for solution in solutions for figure in _figures(solution)[:1]),
    ]
    checks = [
        (s.policy, s.status.replace("_", " "), s.check.method, "passed" if s.check.passed else "FAILED")
        for s in solutions
    ]
    accounts = [
        Section(each.title, each.parts, on_terminal=False)
        for each in _accounts([s.policy for s in solutions], solutions)
    ]
    how: list[Part] = [
        Table(("Policy", "Status", "Checked against", "Check"), checks, "llll"),
        f"Solved by {best.solver}.",
        *_assumption(best.item),
    ]
    return Page(
        title(best.item, "the policies compared"),
        [
            Section("Recommendation", advice),
            Section("Policies", [Table(headers, rows, "lrrrrr"), *remarks]),
            Section("Figures", figures, on_terminal=False),
            *accounts,
            inputs(best.item, variant),
            Section("How it was checked", how),
        ],
    )


def evaluation_page(evaluation: "Evaluation") -> Page:
    plan, optimum = evaluation.plan, evaluation.optimum
    period = "cycle" if optimum.objective == "profit" else "day"
    direction = "less" if evaluation.shortfall >= 0 else "more"
    verdict: list[Part] = [
        f"Your plan earns {number(abs(evaluation.shortfall))} {direction} per {period} than the best plan."
    ]
    if abs(evaluation.shortfall) <= 1e-8 * abs(optimum.objective_value):
        verdict = ["Your plan earns as much as the best plan."]
    if evaluation.broken:
        verdict.append(Alarm(f"Your plan breaks: {', '.join(evaluation.broken)}."))
    return Page(
        title(plan.item, f"your {plan.policy} plan"),
        [
            Section("Verdict", verdict),
            Section("Your plan", steps(plan) or ["Order nothing."]),
            Section("The best plan", [*steps(optimum), *optimum.notes]),
            *_accounts(["Your plan", "Best plan"], [plan, optimum]),
            Section(
                "How it was checked",
                ["Your plan was priced by simulation.", check_words(optimum), proof_words(optimum)],
            ),
        ],
    )
