"""A perishable item: its lifetime, demand, prices and costs."""

import re
from collections.abc import Mapping
from functools import lru_cache
from itertools import chain
from typing import TYPE_CHECKING, Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ..common.aliases import Given
from ..errors import InputError, suggest
from .curves import CURVE_PARAMETERS, CURVES, CurveFunction, fault_in_own_curve, has_deliveries, is_uncertain

SYMBOLS = {
    "m": "lifetime",
    "D": "demand",
    "p": "price",
    "c": "unit_cost",
    "h": "holding_cost",
    "k": "penalty",
    "b": "reorder_unit_cost",
    "c_d": "inspection_cost",
    "d": "monitoring_unit_cost",
    "g": "monitoring_daily_cost",
}
CV_RANGE = (1e-3, 5.0)
MOST_NORMAL_CV = 0.3
"""What `demand_cv` can be, other than 0."""


class FieldError(InputError):
    """One or more fields are wrong. `faults` holds each field with what is wrong with it."""

    def __init__(self, faults: list[tuple[str, str]]) -> None:
        super().__init__(faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(f"{field} {fault}" for field, fault in self.faults)


def _not_a_truth_value(value: Given) -> Given:
    if isinstance(value, bool):
        raise ValueError("not a number")
    return value


# The outer limits keep every product of fields within floating-point range.
_Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_a_truth_value)]
_Positive = Annotated[_Number, Field(ge=1e-9, le=1e15)]
_Amount = Annotated[_Number, Field(ge=0, le=1e15)]


class Item(BaseModel):
    """One perishable product, with its lifetime, demand, price and costs.

    Time is in days. Use any one unit for money, and any one for stock. A batch is the stock that arrives at one time,
    and t is its age. Its units spoil as it ages. Unless they are removed, spoiled units go to customers along with
    the good ones, and they earn nothing.

    An item cannot be changed, but `replace` gives a changed copy. Each field can be read as an attribute.

    Parameters
    ----------
    **fields
        The fields below, of which the first four are required. Each can be given by its name or by its symbol in the
        paper of Xie, Tai, Ching, Kuo and Song (2021). The fields with no symbol extend that paper, and their defaults
        give its model. None stands for the default. No number may be negative.

    Other Parameters
    ----------------
    lifetime : float
        The age at which what is left of a batch is discarded, in days, from 0.001 to a million. Symbol: m.
    demand : float
        The demand for a fresh batch, in units a day. It must be above 0. Symbol: D.
    price : float
        The money earned for each good unit sold. It must be above 0. Symbol: p.
    unit_cost : float
        The money paid for each unit bought. Symbol: c.
    name : str, optional
        What the item is called in tables and reports.
    holding_cost : float, default 0
        The money paid for keeping one unit in stock for one day, unless the stock is monitored. Symbol: h.
    penalty : float, default 0
        The money paid for each spoiled unit that goes to a customer. Symbol: k.
    reorder_unit_cost : float, optional
        The money paid for each unit of an additional order. By default it is `unit_cost`. Symbol: b.
    inspection_cost : float, optional
        The money paid for each unit inspected. The `Inspection` policy needs it. Symbol: c_d.
    monitoring_unit_cost : float, optional
        The money paid for each unit that is put under monitoring. The `Monitoring` policy needs it. Symbol: d.
    monitoring_daily_cost : float, optional
        The money paid for each day of monitoring. The `Monitoring` policy needs it. Symbol: g.
    monitoring_holding_cost : float, default 0
        The money paid for keeping one monitored unit for one day. `Monitoring` charges it in place of `holding_cost`.
    order_cost : float, default 0
        The money paid for each order, whatever its size.
    false_reject_rate : float, default 0
        The share of good units that an inspection throws out, from 0 to below 1.
    miss_rate : float, default 0
        The share of spoiled units that an inspection keeps, from 0 to 1.
    volume : float, default 1
        The storage that one unit takes, in the unit of the `storage` limit of `plan`.
    demand_curve : str or callable, default "linear"
        How the demand λ(t) depends on the age t. "linear" is the paper's D (1 − t/m), "constant" is D, and
        "exponential" is D exp(−demand_decay · t). A function `f(age)` or `f(age, item)` returns units a day. Write
        any curve of your own with arithmetic and Pyomo's functions, because it is also called on Pyomo expressions.
    demand_decay : float, optional
        The rate at which "exponential" demand falls, per day. That curve needs it.
    deterioration_curve : str or callable, default "max_lifetime"
        The share S(t) of a batch that is still good. "max_lifetime" is 1 − t/(1 + m), which follows from the paper's
        rate of decay θ(t) = 1/(1 + m − t). "constant" is exp(−deterioration_rate · t), and "weibull" is
        exp(−deterioration_rate · t^deterioration_shape). A function `f(age)` or `f(age, item)` returns S.
    deterioration_rate : float, optional
        The rate of "constant" decay, per day, or of "weibull" decay, per day raised to the shape. Both curves need it.
    deterioration_shape : float, optional
        The shape of "weibull" decay, a pure number from 0.2 to 10. Above 1, decay speeds up with age.
    fresh_time : float, default 0
        The days before anything spoils, up to the lifetime. The deterioration curve starts from that age.
    salvage_value : float, default 0
        The money earned for each unit discarded. It cannot exceed `unit_cost` or `reorder_unit_cost`.
    shortage_curve : str or callable, default "none"
        Whether a cycle may end without stock, and what share of customers will then wait x days for the next order.
        "none" plans no shortage. With "backlog" all of them wait, and with "lost" none do. "exponential" is
        exp(−backlog_decay · x), and "hyperbolic" is 1/(1 + backlog_decay · x). A function `f(x)` or `f(x, item)`
        returns the share.
    backlog_decay : float, optional
        The impatience of customers, per day of waiting. The "exponential" and "hyperbolic" shortage curves need it.
    backlog_cost : float, default 0
        The money paid for each day that a customer waits for one unit.
    lost_sale_cost : float, default 0
        The money paid for each unit of demand that is lost in a shortage, besides the revenue that is missed.
    delivery_interval : float, optional
        The days between deliveries, if they come on set days. Each cycle then has this length, and what is left at
        its end is discarded. By default the solver chooses the length.
    demand_cv : float, default 0
        The standard deviation of a cycle's demand divided by its mean: 0, or a pure number from 0.001 to 5. Above 0,
        the expected profit is maximised, `shortage_curve` must be "none" or "lost", and a cycle lasts for
        `delivery_interval`, or else for the lifetime.
    demand_distribution : {"gamma", "normal"}
        The distribution of uncertain demand. The default is "gamma". "normal" allows a `demand_cv` of up to 0.3.

    Raises
    ------
    InputError
        If a field is unknown, missing, given twice or out of range. The message names the field.

    Examples
    --------
    >>> import deterinv_opt as di
    >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1)
    >>> item == di.Item(m=60, D=100, p=20, c=4, h=0.01, k=1)
    True
    >>> item.reorder_unit_cost
    4.0
    """

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    name: str | None = None
    lifetime: Annotated[_Number, Field(ge=1e-3, le=1e6, description="days until a batch is scrapped")]
    demand: _Positive = Field(description="units a day while the batch is fresh")
    price: _Positive = Field(description="money for each good unit sold")
    unit_cost: _Amount = Field(description="money for each unit bought")
    holding_cost: _Amount = Field(default=0.0, description="money per unit and day in stock")
    penalty: _Amount = Field(default=0.0, description="money for each spoiled unit sold")
    reorder_unit_cost: _Amount = Field(
        default_factory=lambda given: given.get("unit_cost"),
        description="money for each unit of an additional order",
    )
    inspection_cost: _Amount | None = Field(default=None, description="money for each unit inspected")
    monitoring_unit_cost: _Amount | None = Field(default=None, description="money for each unit monitored")
    monitoring_daily_cost: _Amount | None = Field(default=None, description="money per day of monitoring")
    monitoring_holding_cost: _Amount = Field(default=0.0, description="money per monitored unit and day")
    order_cost: _Amount = Field(default=0.0, description="money for each order")
    false_reject_rate: Annotated[_Number, Field(ge=0, lt=1, description="share of good units rejected")] = 0.0
    miss_rate: Annotated[_Number, Field(ge=0, le=1, description="share of spoiled units kept")] = 0.0
    volume: _Amount = Field(default=1.0, description="storage taken by one unit")
    demand_curve: str | CurveFunction = "linear"
    demand_decay: _Amount | None = Field(default=None, description="per day")
    deterioration_curve: str | CurveFunction = "max_lifetime"
    deterioration_rate: _Amount | None = Field(default=None, description="per day")
    deterioration_shape: Annotated[_Number, Field(ge=0.2, le=10)] | None = Field(
        default=None, description="Weibull shape"
    )
    fresh_time: _Amount = Field(default=0.0, description="days before anything spoils")
    salvage_value: _Amount = Field(default=0.0, description="money for each unit discarded")
    shortage_curve: str | CurveFunction = "none"
    backlog_decay: _Amount | None = Field(default=None, description="per day of waiting")
    backlog_cost: _Amount = Field(default=0.0, description="money per backlogged unit and day")
    lost_sale_cost: _Amount = Field(default=0.0, description="money for each sale lost")
    delivery_interval: Annotated[_Number, Field(ge=1e-3, le=1e6)] | None = Field(
        default=None, description="days between deliveries"
    )
    demand_cv: Annotated[
        _Number, Field(ge=0, le=CV_RANGE[1], description="standard deviation of a cycle's demand over its mean")
    ] = 0.0
    demand_distribution: str = "gamma"

    if not TYPE_CHECKING:  # Type checkers keep the signature that the fields imply.

        def __init__(self, /, **fields: Given) -> None:
            given = {name: value for name, value in by_field_name(fields).items() if value is not None}
            given |= {name: snake_case(given[name]) for name in CURVES if isinstance(given.get(name), str)}
            try:
                super().__init__(**given)
            except ValidationError as error:
                raise FieldError(_faults(error)) from None

    @model_validator(mode="after")
    def _curves_are_complete(self) -> "Item":
        for field, known in CURVES.items():
            curve = getattr(self, field)
            if callable(curve):
                if fault := fault_in_own_curve(field, curve, self):
                    raise FieldError([(field, fault)])
            elif curve not in known:
                raise FieldError([(field, f"cannot be {curve!r}. {suggest(curve, known)}")])
            elif missing := [name for name in known[curve] if getattr(self, name) is None]:
                raise FieldError([(name, f"is missing. Add it: {field} is {curve}.") for name in missing])
        return self

    @model_validator(mode="after")
    def _fields_agree(self) -> "Item":
        cheapest = min(("unit_cost", "reorder_unit_cost"), key=lambda name: getattr(self, name))
        for field, limit, reason in (
            ("fresh_time", "lifetime", ""),
            ("salvage_value", cheapest, ", or it would pay to buy only to discard"),
        ):
            if getattr(self, field) > getattr(self, limit):
                raise FieldError([(field, f"must be at most {limit}, which is {getattr(self, limit):g}{reason}.")])
        return self

    @model_validator(mode="after")
    def _uncertainty_has_a_meaning(self) -> "Item":
        if 0 < self.demand_cv < CV_RANGE[0]:
            raise FieldError([("demand_cv", f"is too close to 0. Give 0, or at least {CV_RANGE[0]:g}.")])
        if self.demand_cv > MOST_NORMAL_CV and self.demand_distribution == "normal":
            fault = (
                f"must be at most {MOST_NORMAL_CV:g} for a normal demand_distribution, which would often be negative."
            )
            raise FieldError([("demand_cv", f"{fault} Use gamma.")])
        if self.demand_cv and self.shortage_curve not in ("none", "lost"):
            fault = "must be none or lost with demand_cv: the order is placed before any backlog is known."
            raise FieldError([("shortage_curve", f"{fault} Change it, or set demand_cv to 0.")])
        return self

    def __setstate__(self, state: dict[Given, Given]) -> None:
        """An item that was pickled before a field existed has that field's default."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    def replace(self, **changes: Given) -> "Item":
        """Return a copy of the item with some fields changed.

        Parameters
        ----------
        **changes
            New values for any of the fields of `Item`, by name or by symbol. None puts a field back to its default.

        Returns
        -------
        Item
            The copy. If `reorder_unit_cost` was never given, it follows the new `unit_cost`.

        Raises
        ------
        InputError
            If a field is unknown, or the new values do not make a valid item.

        Examples
        --------
        >>> import deterinv_opt as di
        >>> item = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, penalty=1)
        >>> dearer = item.replace(unit_cost=5, penalty=None)
        >>> dearer.unit_cost, dearer.reorder_unit_cost, dearer.penalty
        (5.0, 5.0, 0.0)
        """
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return Item(**given | by_field_name(changes))


FIELDS = tuple(Item.model_fields)
NUMERIC_FIELDS = tuple(name for name in FIELDS if name != "name" and name not in CURVES)
LATER_FIELDS = FIELDS[FIELDS.index("fresh_time") :]
"""Those that the first release did not have."""
REQUIRED_FIELDS = tuple(name for name, field in Item.model_fields.items() if field.is_required())


def meaning(field: str) -> str:
    """What a field measures, with its unit."""
    return Item.model_fields[field].description or ""


def read_by_curves(item: Item) -> set[str]:
    """A curve of the user's may read any field of its kind."""
    read = (known.get(getattr(item, curve), CURVE_PARAMETERS[curve]) for curve, known in CURVES.items())
    by_deliveries = ("delivery_interval", "lost_sale_cost", *["demand_cv"] * is_uncertain(item))
    return set(chain(*read, by_deliveries if has_deliveries(item) else ()))


def snake_case(key: str) -> str:
    return re.sub(r"[\s_-]+", "_", key.strip()).lower()


@lru_cache(maxsize=1024)
def field_name(key: str) -> str | None:
    """The field that a name or symbol stands for, in any letter case. Only `D` and `d` differ."""
    name = snake_case(key)
    return SYMBOLS.get(key.strip()) or SYMBOLS.get(name) or (name if name in FIELDS else None)


def by_field_name(values: Mapping[str, Given], also_known: tuple[str, ...] = ()) -> dict[str, Given]:
    """The same values under field names, refusing unknown and repeated keys."""
    fields: dict[str, Given] = {}
    faults = []
    for key, value in values.items():
        name = field_name(key)
        if name is None:
            faults.append((repr(key), f"is not a field. {suggest(key, FIELDS + also_known)}"))
        elif name in fields:
            faults.append((name, f"is given twice, the second time as {key!r}. Remove one."))
        else:
            fields[name] = value
    if faults:
        raise FieldError(faults)
    return fields


_LIMIT_WORDS = {"ge": "at least", "le": "at most", "lt": "below"}


def _faults(error: ValidationError) -> list[tuple[str, str]]:
    faults: dict[str, str] = {}
    for detail in error.errors():
        context = detail.get("ctx", {})
        if isinstance(context.get("error"), FieldError):
            return list(context["error"].faults)
        field = str(detail["loc"][0])
        shown = f"{detail['input']!r:.40}"
        limit = next((key for key in _LIMIT_WORDS if key in context), None)
        if detail["type"] == "default_factory_not_called":
            continue
        if detail["type"] == "missing":
            faults[field] = f"is missing. Add it: {meaning(field)}."
        elif limit:
            faults[field] = f"must be {_LIMIT_WORDS[limit]} {context[limit]:g}, not {shown}."
        elif field in NUMERIC_FIELDS:
            faults[field] = f"must be a finite number ({meaning(field)}), not {shown}."
        else:
            faults[field] = f"must be text, not {shown}."
    return list(faults.items())
