"""`accrue`: money or a quantity that builds up on sales or on stock, over a range of ages."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

from ...common.aliases import Block, Expression
from ...errors import InputError
from ..curves import has_shortages, is_uncertain
from .accrual_inputs import GivenRate, Rate, read_ages, with_steps_named
from .ages import Periods, excess, is_same, past
from .cycle import Cycle, holds_cycle, is_delayed
from .expectation import Shelf, Stretch
from .functions import if_at_most
from .initial_values import evaluate_definitions
from .periods import Period
from .record import add_named, define, definitions


@dataclass(frozen=True)
class _KnownStretch:
    """A batch from one inspection to the next, under known demand."""

    shelved: Expression
    """The units with which the whole batch starts."""
    start: Expression
    end: Expression
    closing_stock: Expression
    good_share: Expression


def _known_stretches(cycle: Cycle) -> Iterator[_KnownStretch]:
    for number, batch in enumerate(cycle.batches):
        shelved = batch.quantity if number else batch.quantity - cycle.totals["backlogged"]
        spans = pairwise([0, *cycle.inspection_times, batch.duration])
        closing_stocks = [*cycle.parts("inspected"), batch.unsold]
        good_shares = [1, *cycle.parts("good_share")]
        for (start, end), closing_stock, good_share in zip(spans, closing_stocks, good_shares, strict=True):
            yield _KnownStretch(shelved, start, end, closing_stock, good_share)


def _no_earlier_than(block: Block, age: Expression, floor: Expression) -> Expression:
    """The later of an age and a floor. Ages that are plain numbers were put in order when they were read."""
    if age is None or (isinstance(age, Real) and isinstance(floor, Real)):
        return age
    if is_same(floor, 0):
        return excess(block, age, 0)
    return age + excess(block, floor, age)


class _Cut(NamedTuple):
    """An age at which a stretch is cut, and how far one of the stretch's times is past that age."""

    age: Expression
    overshoot: Expression


class _Accrual:
    """The integrals of two rates over a range of ages, in a part before decay begins and a part after."""

    def __init__(self, cycle: Cycle, on_sales: Rate, on_stock: Rate, first: Expression, last: Expression) -> None:
        self._cycle = cycle
        self._block = cycle.block
        self._periods = Periods(cycle.block, cycle.item)
        self._monitored = cycle.variant.policy.monitored
        self._is_delayed = is_delayed(cycle.item, cycle.variant)
        self._fresh_time = cycle.field("fresh_time") if self._is_delayed else 0
        self._on_sales = on_sales
        self._on_stock = on_stock
        # No stock has a negative age, and a range that ends before it starts is empty.
        self._first = _no_earlier_than(cycle.block, first, 0)
        self._last = _no_earlier_than(cycle.block, last, self._first)

    def _cut(self, time: Expression, age: Expression, decaying: bool) -> _Cut:
        """The cut at the nearest age to `age` in one of the two parts. An age of None is the end of the lifetime."""
        life = self._cycle.field("lifetime")
        at_onset = _Cut(self._fresh_time, past(self._block, time, self._fresh_time))
        if age is None:
            return _Cut(life, 0) if decaying else at_onset
        if is_same(age, 0):
            return at_onset if decaying else _Cut(0, time)
        at_age = _Cut(if_at_most(age, life, age, life), past(self._block, time, age))
        if not self._is_delayed:
            return at_age
        if_later, if_earlier = (at_age, at_onset) if decaying else (at_onset, at_age)
        return _Cut(
            if_at_most(self._fresh_time, age, if_later.age, if_earlier.age),
            if_at_most(self._fresh_time, age, if_later.overshoot, if_earlier.overshoot),
        )

    def _within(self, time: Expression, decaying: bool) -> Expression:
        """The age of one part of the range that is nearest to a time. In the decaying part it counts from the onset."""
        first = self._cut(time, self._first, decaying)
        last = self._cut(time, self._last, decaying)
        start = first.age
        if decaying:
            start = 0 if start is self._fresh_time else start - self._fresh_time
        return start + (first.overshoot - last.overshoot)

    def _surplus(self, stretch: _KnownStretch, part: Period, decaying: bool) -> Expression:
        """The stock at the start of a part, less what the part itself needs."""
        periods = self._periods
        fresh_time = self._fresh_time
        if not self._monitored:
            end = part.end + fresh_time if decaying else part.end
            return stretch.closing_stock + periods.plain(end, stretch.end).sold
        if not decaying:
            return stretch.shelved - periods.plain(0, part.end).sold
        needed = periods.plain(0, part.end, fresh_time).needed_if_monitored
        if self._is_delayed:
            needed = periods.plain(0, fresh_time).sold + needed
        return (stretch.shelved - needed) * periods.plain(0, part.start, fresh_time).survival

    def _on_sales_of(self, stretch: _KnownStretch, part: Period, decaying: bool) -> Expression:
        rate = self._on_sales
        spoiling = decaying and not self._monitored
        good_share = stretch.good_share
        if spoiling:
            decayed = past(self._block, stretch.start, self._fresh_time)
            good_share = good_share * self._periods.plain(decayed, part.start, self._fresh_time).survival
        if rate.is_steady:
            return good_share * (rate.expression * (part.sold_good if spoiling else part.sold))
        return good_share * part.on_sales(rate.at, spoiling=spoiling)

    def _on_stock_of(self, stretch: _KnownStretch, part: Period, decaying: bool) -> Expression:
        rate = self._on_stock
        removing = decaying and self._monitored
        surplus = self._surplus(stretch, part, decaying)
        if not rate.is_steady:
            return part.on_stock(rate.at, surplus, monitored=removing)
        if removing:
            return rate.expression * part.unit_days_if_monitored(surplus)
        return rate.expression * (part.unit_days + surplus * part.length)

    def known_terms(self) -> Iterator[Expression]:
        """The terms of the total under known demand, apart from the sales to a backlog."""
        kinds = (False, True) if self._is_delayed else (True,)
        for stretch in _known_stretches(self._cycle):
            for decaying in kinds:
                start = self._within(stretch.start, decaying)
                end = self._within(stretch.end, decaying)
                part = self._periods.plain(start, end, self._fresh_time if decaying else 0)
                if not self._on_sales.is_zero:
                    yield self._on_sales_of(stretch, part, decaying)
                if not self._on_stock.is_zero:
                    yield self._on_stock_of(stretch, part, decaying)

    def expected_terms(self) -> Iterator[Expression]:
        """The terms of the total under uncertain demand."""
        cycle = self._cycle
        shelf = Shelf(self._block, cycle.item, self._monitored, self._fresh_time)
        spans = pairwise([0, *cycle.inspection_times, cycle.stockout])
        kept_shares = [1, *cycle.parts("kept_share")]
        good_shares = [1, *cycle.parts("good_share")]
        needed = 0
        for (start, end), kept, good_share in zip(spans, kept_shares, good_shares, strict=True):
            wholes = Stretch(shelf, start, end, kept, good_share).parts(needed)
            for whole in wholes:
                part = whole.between(
                    define(self._block, self._within(start, whole.decays)),
                    define(self._block, self._within(end, whole.decays)),
                )
                if not self._on_sales.is_zero:
                    yield part.on_good_sales(self._on_sales.at)
                if not self._on_stock.is_zero:
                    yield part.on_stock(self._on_stock.at)
            needed = wholes[-1].needed_at_end


def _on_backlog(cycle: Cycle, on_sales: Rate, first: Expression, last: Expression) -> Expression:
    """What builds up on the sales to a backlog. They are made at age 0, so they count if the range holds that age."""
    if on_sales.is_zero or not has_shortages(cycle.item) or isinstance(first, float):
        return 0
    record = cycle.block.deterinv_record
    total = on_sales.at(0.0) * cycle.totals["backlogged"]
    if not is_same(first, 0):
        total = total * with_steps_named(record, if_at_most(first, 0, 1, 0))
    if not (last is None or isinstance(last, float)):
        total = total * with_steps_named(record, if_at_most(0, last, 1, 0))
    return total


def accrue(
    model: Block,
    *,
    per_unit_sold: GivenRate = 0,
    per_unit_held: GivenRate = 0,
    ages: Sequence[Expression] = (0, None),
) -> Expression:
    """Return a Pyomo expression for a cost or a quantity that builds up on the sales or the stock of a cycle.

    The expression is the integral, over a range of each batch's ages t, of f(t) times the rate of good sales plus g(t)
    times the stock. It can state a holding cost that rises with age, a markdown, or the interest of trade credit.
    Backlogged units count as sold at age 0.

    Parameters
    ----------
    model : pyomo.environ.Block
        A model from `build_model`, or one item's Block in a model from `build_catalogue`.
    per_unit_sold : float, Pyomo expression or callable, default 0
        The amount f for each good unit sold. A function takes the age, and must be smooth in it. Write it with
        arithmetic and Pyomo's functions. Where a rate changes its form at some age, call `accrue` once for each range.
    per_unit_held : float, Pyomo expression or callable, default 0
        The amount g for each unit and day in stock, given in the same way.
    ages : tuple, default (0, None)
        The first and the last age that count, in days. Each is a number or a Pyomo expression, such as a Var. A last
        age of None sets no limit.

    Returns
    -------
    Pyomo expression
        The total for one cycle, to use in `model.extra_cost.expr`, a Constraint or an Objective. The solve checks its
        value by simulation.

    Raises
    ------
    InputError
        If `model` is not an item's, a rate is not a smooth function of age, or the ages are not a pair in order.

    Examples
    --------
    From the age of 10 days, holding a unit costs a further 0.002 a day for each day of its age.

    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> model = di.build_model(item, di.Basic())
    >>> model.extra_cost.expr = di.accrue(model, per_unit_held=lambda age: 0.002 * age, ages=(10, None))
    >>> round(di.solve_model(model).costs["extra"])
    900
    """
    if not holds_cycle(model):
        raise InputError("accrue needs a model from build_model, or one item's Block in a catalogue: model.item[name].")
    cycle = Cycle(model)
    record = model.deterinv_record
    first, last = read_ages(record, ages)
    on_sales = Rate.read(record, "per_unit_sold", per_unit_sold)
    on_stock = Rate.read(record, "per_unit_held", per_unit_held)
    if is_same(first, 0) and last is None and on_sales.is_steady and on_stock.is_steady:
        # This is linear in the model's totals, so the bounds still apply.
        total = on_sales.expression * cycle.totals["good_sold"] + on_stock.expression * cycle.totals["unit_days"]
    elif is_uncertain(cycle.item):
        total = sum(_Accrual(cycle, on_sales, on_stock, first, last).expected_terms())
        evaluate_definitions(definitions(model)[len(cycle.definitions) :])
    else:
        total = sum(_Accrual(cycle, on_sales, on_stock, first, last).known_terms())
        total += _on_backlog(cycle, on_sales, first, last)
    named = add_named(record, "accrued", total)
    end = cycle.field("lifetime") if last is None else last
    record.accrual[named] = (on_sales.expression, on_stock.expression, first, end)
    # In Pyomo `+=` changes a named Expression itself, so the user gets another one that holds ours.
    handle = add_named(record, "returned", named)
    del record.as_built[handle]
    return handle
