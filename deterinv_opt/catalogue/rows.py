"""From a table and the options of `plan` to the models that each row may follow."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import pyomo.environ as pyo

from ..common.aliases import Given
from ..errors import InputError, NotApplicableError, suggest
from ..files.table import ItemTable, TableRow
from ..inventory.curves import has_deliveries, is_uncertain
from ..inventory.item import Item
from ..inventory.models.build import fill_block
from ..inventory.models.constraint_text import fault_in_shares
from ..inventory.options import Variant, read_variant
from ..inventory.policies import POLICIES, Basic, Inspection, Monitoring, Policy, as_policy, has_count
from ..inventory.solving.cache import CacheKey
from .groups import Choices, with_limits_as_params

Policies = Policy | str | Sequence[Policy | str]
_NO_ORDER_COST = "profit per day needs, or the best cycle shrinks to zero"


def read_policies(policy: Policies, count: int | str | None) -> list[Policy]:
    """The policies that the arguments `policy` and `count` allow."""
    if isinstance(policy, str) and policy.strip().lower() == "best":
        policies: list[Policy] = [Basic(), Inspection(), Monitoring()]
    else:
        given = [policy] if isinstance(policy, str | Policy) else policy
        try:
            policies = [as_policy(each) for each in given]
        except InputError:
            raise InputError(f"There is no policy {policy!r}. {suggest(str(policy), [*POLICIES, 'best'])}") from None
    if not policies:
        raise InputError("policy must name at least one policy.")
    is_counted = [has_count(each.name) for each in policies]
    return [
        as_policy(each, count) if counted or not any(is_counted) else each
        for each, counted in zip(policies, is_counted, strict=True)
    ]


def _with_faults(table: ItemTable, fault_of: Callable[[Item, TableRow], str | None]) -> ItemTable:
    """The table, where each row that has such a fault has lost its item."""
    rows = [
        replace(row, item=None, faults=(fault,)) if row.item and (fault := fault_of(row.item, row)) else row
        for row in table.rows
    ]
    return replace(table, rows=rows)


def _fault_in_constraints(item: Item, variants: Sequence[Variant]) -> str | None:
    """Why the constraints cannot be read, or fit none of the policies."""
    refusals = []
    for variant in variants:
        try:
            fill_block(pyo.ConcreteModel(), item, variant, shared=True)
            return None
        except NotApplicableError as error:
            refusals.append(str(error))
        except InputError as error:
            return str(error)
    return refusals[0]


class _RowReader:
    """Finds the variants that each row may follow, or its fault.

    Rows with the same options share their variants, by which they are grouped later.
    """

    def __init__(self, variants: Sequence[Variant]) -> None:
        self._variants = variants
        self._readable = set[tuple[CacheKey, ...]]()
        self._with = cache(self._with_options)

    def _with_options(self, pack_size: float | None = None, constraints: tuple[str, ...] = ()) -> list[Variant]:
        return [each.for_row(pack_size, constraints) for each in self._variants]

    def choices(self, item: Item, row: TableRow) -> list[Variant]:
        variants = self._with(**row.options)
        return [each for each in variants if not (each.policy.missing_costs(item) or each.policy.refusal(item))]

    def lacks_order_cost(self, item: Item, row: TableRow) -> bool:
        """Whether the objective is profit per day, and nothing keeps the item's cycle from shrinking to zero."""
        variants = self.choices(item, row)
        if not variants or variants[0].objective != "profit_per_day":
            return False
        return not (item.order_cost or variants[0].pack_size or variants[0].whole_days or has_deliveries(item))

    def fault(self, item: Item, row: TableRow) -> str | None:
        variants = self.choices(item, row)
        if not variants:
            return self._variants[0].policy.refusal(item)
        first = variants[0]
        if self.lacks_order_cost(item, row):
            return f"order_cost: it has none, which {_NO_ORDER_COST}. Fill it in."
        if reason := fault_in_shares(first.constraints, is_uncertain(item)):
            return f"constraints: {reason}"
        texts = row.options.get("constraints")
        if not texts:
            return None
        policies = (Inspection() if each.policy.chooses_count else each.policy for each in variants)
        own = [replace(first, policy=policy, constraints=texts) for policy in policies]
        cache_keys = tuple(CacheKey.of(item, with_limits_as_params(each)[0]) for each in own)
        if cache_keys not in self._readable and (fault := _fault_in_constraints(item, own)):
            return f"constraints: {fault}"
        self._readable.add(cache_keys)
        return None


def read_choices(
    table: ItemTable, policies: Sequence[Policy], options: Mapping[str, Given], skip_invalid: bool
) -> tuple[ItemTable, Choices]:
    """The table with its unusable rows marked, and the choices of the others."""
    rows = _RowReader([read_variant(policy, options) for policy in policies])
    for cost in policies[0].required_costs:
        table = table.needing(cost, f"the {policies[0].name} policy needs")
    marked = _with_faults(table, rows.fault)
    if not table.faults and all(rows.lacks_order_cost(row.item, row) for row in table.rows if row.item):
        table.needing("order_cost", _NO_ORDER_COST, lambda cost: not cost)  # it is the column that is missing
    if not (skip_invalid and marked.items):
        marked.require_valid()
    if not marked.items:
        raise InputError(
            f"{table.source} {'sells nothing' if table.has_unsold else 'is empty'}. Give at least one item."
        )
    return marked, [rows.choices(row.item, row) for row in marked.rows if row.item]
