"""The page of `plan`."""

from collections import Counter
from functools import partial

from ..aliases import Axes
from ..catalogue.result import Plan
from ..pages.page import Alarm, Figure, Page, Part, Section, Table, gap_words, number
from ..pages.solution_page import actions
from ..policies import as_policy
from ..solution import Solution
from ..solving.notes import on_fields

_ON_TERMINAL, _IN_REPORT, _IN_FIGURE = 60, 2000, 15


def _name(solution: Solution, position: int) -> str:
    return solution.item.name or f"item {position}"


def _items(plan: Plan, most: int) -> list[Part]:
    rows = [
        (
            _name(s, position),
            s.policy,
            number(s.order_quantity, 1),
            number(s.cycle_length),
            actions(s),
            number(s.objective_value),
        )
        if s.order_quantity
        else (_name(s, position), "no order", "0", "-", "-", number(0))
        for position, s in enumerate(plan.items[:most], 1)
    ]
    headers = (
        "Item",
        "Policy",
        "Order",
        "Cycle\n(days)",
        "Inspect or\nreorder (day)",
        plan.objective.replace("_", " ").capitalize(),
    )
    rest = [f"These are the first {most:,} of {len(plan.items):,} items. --output writes them all."]
    return [Table(headers, rows, "llrrrr"), *(rest if len(plan.items) > most else [])]


def _remarks_on_fields(plan: Plan) -> list[str]:
    found = Counter(
        note
        for s in plan.items
        if s.order_quantity
        for note in on_fields(s.item, as_policy(s.policy))
        if note in s.notes
    )
    return [f"For {count:,} of the items: {note}" for note, count in found.items()]


def _plot_largest(plan: Plan, ax: Axes) -> None:
    import warnings

    from matplotlib.patches import Patch

    from .style import OBJECTIVE_LABELS, POLICY_COLOURS, legend_above, prepared

    warnings.filterwarnings("ignore", "Glyph .* missing from font")  # the table below shows such names in full
    ranked = sorted(enumerate(plan.items, 1), key=lambda pair: pair[1].objective_value)
    largest = [(_name(s, position), s) for position, s in ranked[-_IN_FIGURE:] if s.order_quantity]
    prepared(ax, OBJECTIVE_LABELS[plan.objective], "")
    ax.barh(
        range(len(largest)),
        [s.objective_value for _, s in largest],
        color=[POLICY_COLOURS[s.policy] for _, s in largest],
    )
    labels = ["".join(filter(str.isprintable, name))[:24] for name, _ in largest]
    ax.set_yticks(range(len(largest)), labels, parse_math=False, fontsize="small")
    ax.locator_params(axis="x", nbins=5)
    present = dict.fromkeys(s.policy for _, s in largest)
    legend_above(ax, handles=[Patch(color=POLICY_COLOURS[policy], label=policy) for policy in present])


def plan_page(plan: Plan, source: str, remarks: tuple[str, ...]) -> Page:
    ordered = Counter(solution.policy for solution in plan.items if solution.order_quantity)
    split = ", ".join(f"{count:,} {policy}" for policy, count in ordered.most_common())
    advice: list[Part] = [] if plan.check_passed else [Alarm("CHECK FAILED for some items. Do not rely on this plan.")]
    advice.append(
        f"Order {ordered.total():,} of the {len(plan.items):,} items: {split}."
        if ordered
        else f"Order nothing: no item earns more than it costs{' within the limits' * bool(plan.limits)}."
    )
    advice.append(f"Profit: {number(plan.profit)} over one cycle of each item; {number(plan.profit_per_day)} per day.")
    if plan.bound is None or plan.gap is None:
        advice.append("Locally optimal. No valid upper bound is known for this variant, so there is no gap to report.")
    else:
        status = "Proved optimal" if plan.status == "optimal" else "Locally optimal"
        advice.append(f"{status}: no plan can earn more than {number(plan.bound)} (gap {gap_words(plan.gap)}).")
        if plan.status != "optimal" and plan.limits:
            advice.append(
                "The bound may order part of an item or mix its policies, so even the best plan can leave a gap."
            )
    advice += [*plan.notes, *_remarks_on_fields(plan)]
    limits = [
        (name, number(used), number(plan.limits.get(name)), number(plan.shadow_prices.get(name), 4))
        for name, used in plan.usage.items()
    ]
    legend = ["A shadow price is what one more unit of the limit would add to the objective."] if plan.limits else []
    sections = [
        Section("Recommendation", advice),
        Section("Limits", [Table(("", "Used", "Limit", "Shadow price"), limits, "lrrr"), *legend]),
    ]
    if ordered:
        sections.append(
            Section(
                "Figures",
                [Figure("The items that earn the most.", partial(_plot_largest, plan))],
                on_terminal=False,
            )
        )
    sections += [
        Section("Items", _items(plan, _ON_TERMINAL), in_report=False),
        Section("Items", _items(plan, _IN_REPORT), on_terminal=False),
    ]
    if plan.skipped:
        more = [f"... and {len(plan.skipped) - _ON_TERMINAL:,} more, which --output and --json list."]
        sections.append(
            Section(
                "Left out",
                [*plan.skipped[:_ON_TERMINAL], *(more if len(plan.skipped) > _ON_TERMINAL else [])],
            )
        )
    sections.append(Section("Inputs", [f"Read from {source}.", *remarks], on_terminal=False))
    worst = max(solution.check.relative_error for solution in plan.items)
    how = (
        f"Solved by {plan.solver}. Each item was checked by a closed form or a simulation "
        f"(largest relative error {worst:.0e})."
    )
    return Page(f"Plan for {source}", [*sections, Section("How it was checked", [how])])
