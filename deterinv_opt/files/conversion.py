"""Says what each field measures, and brings a stated unit to days, plain money and one unit of stock."""

from collections.abc import Mapping
from dataclasses import dataclass

from .units import CENTS, PIECE, StockUnit, Unit


@dataclass(frozen=True)
class Dimension:
    """What a field measures, with the powers of time and stock in it. A demand has time -1 and stock 1."""

    time: int = 0
    stock: int = 0
    money: bool = False
    share: bool = False


_FIELDS_BY_DIMENSION = {
    Dimension(time=1): "lifetime fresh_time delivery_interval lead_time age days_left last_good first_spoiled",
    Dimension(time=-1, stock=1): "demand",
    Dimension(stock=1): "pack_size quantity",
    Dimension(stock=-1): "volume",
    Dimension(stock=-1, money=True): "price unit_cost penalty reorder_unit_cost inspection_cost "
    "monitoring_unit_cost salvage_value lost_sale_cost",
    Dimension(time=-1, stock=-1, money=True): "holding_cost monitoring_holding_cost backlog_cost",
    Dimension(time=-1, money=True): "monitoring_daily_cost",
    Dimension(money=True): "order_cost revenue total_cost",
    Dimension(time=-1, share=True): "demand_decay deterioration_rate backlog_decay",
    Dimension(share=True): "false_reject_rate miss_rate demand_cv spoiled",
}
_DIMENSIONS = {field: dimension for dimension, fields in _FIELDS_BY_DIMENSION.items() for field in fields.split()}


def dimension_of(field: str) -> Dimension:
    return _DIMENSIONS.get(field, Dimension())


def sharing_a_unit(field: str) -> tuple[str, ...]:
    """Return the field with any other that is in the same unit, as the two ends of an interval are."""
    ends = ("last_good", "first_spoiled")
    return ends if field in ends else (field,)


def stock_unit_in(field: str, unit: Unit) -> StockUnit | None:
    """Return the amount of goods that a field counts, or is charged for."""
    power = dimension_of(field).stock
    if power == 0:
        return None
    if power > 0:
        return unit.stock
    if field == "volume":  # In "Volume (l)", the litres are the storage.
        return unit.per_stock
    return unit.per_stock or unit.stock  # "Price (kg)" means per kg.


def selling_unit(units: Mapping[str, Unit], pack_size: float | None) -> StockUnit | None:
    """Return the unit of stock that a row is planned in: that of its price, or else of a cost, or of its demand."""
    priced_per = stock_unit_in("price", units["price"]) if "price" in units else None
    if priced_per and priced_per.is_pack and pack_size:
        contents = units["pack_size"].stock if "pack_size" in units else None
        if contents is None or contents.is_pack:
            contents = PIECE
        return StockUnit(contents.kind, pack_size * contents.size, priced_per.label)
    if priced_per:
        return priced_per
    costs_first = sorted(units, key=lambda field: dimension_of(field).stock > 0)
    for field in costs_first:
        stock = stock_unit_in(field, units[field])
        if stock is None or field in ("pack_size", "volume"):
            continue
        if stock.is_pack:
            is_sold_in_it = dimension_of(field).stock > 0 and not pack_size
        else:  # Goods are sold by the kg, but a cost per dozen, per 10 kg or per pallet is only how they are bought.
            is_sold_in_it = stock.kind not in ("count", "order", "pallet") and stock.label.isalpha()
        if is_sold_in_it:
            return stock
    return None


def _size_in(stock: StockUnit, base: StockUnit, pack_size: float | None) -> float:
    """Return how many of `base` one `stock` holds."""
    if stock.kind == base.kind:
        return stock.size / base.size
    if not stock.is_pack:
        raise ValueError(
            f"cannot be converted to what the item is sold in ({base.label}). "
            "State the unit of the price or of the sales, and give the others in units of its kind."
        )
    if pack_size is None:
        raise ValueError(
            f"does not say how much the {stock.label} holds. Write it like '{stock.label} of 12', or add a pack_size."
        )
    return pack_size


def _can_measure(unit: Unit, field: str) -> bool:
    """Say whether each time and each amount of goods in a unit has a place in the field."""
    dimension = dimension_of(field)
    if dimension.time > 0 and unit.per_time:
        return False
    if dimension.time == 0 and unit.has_time:
        return False
    if unit.stock and (dimension.time > 0 or dimension.share):
        return False
    if unit.per_stock and dimension.stock >= 0:  # It is only a remark in "12 per case" and "60 per order".
        return field == "pack_size" or (field == "order_cost" and unit.per_stock == StockUnit("order"))
    return True


def conversion_factor(field: str, unit: Unit, base: StockUnit | None, pack_size: float | None) -> float:
    """Return what to multiply a number by, where the item's stock is counted in `base`.

    A ValueError holds the end of a sentence about the unit.
    """
    dimension = dimension_of(field)
    if unit.currency and not dimension.money:
        raise ValueError(f"is money, which {field} is not. Give another column, with --column {field}=HEADER.")
    if not _can_measure(unit, field):
        raise ValueError(f"is no unit of {field}. Convert the number, and take the unit out.")
    stock = stock_unit_in(field, unit)
    if field == "pack_size" and (stock is None or stock.is_pack):  # "12" counts pieces, if the item has any.
        stock = PIECE if base and base.kind == "count" else None
    factor = unit.multiple or 1.0
    if unit.currency == CENTS:
        factor *= 0.01
    if unit.percent:
        factor *= 0.01
    # In "weekly, last 30 days", the 30 days are only when it was measured.
    factor *= float(unit.per_time or unit.time or 1) ** dimension.time
    if stock:
        factor *= _size_in(stock, base or PIECE, pack_size) ** dimension.stock
    return factor


def target_unit(field: str, base: StockUnit | None) -> str:
    """Return the unit that `conversion_factor` leads to, in words."""
    dimension = dimension_of(field)
    if dimension.time > 0:
        return "days"
    stock = (base or PIECE).label
    if dimension.stock > 0 and stock == "unit":
        words = "units"
    elif dimension.stock > 0:
        words = stock if stock[0].isalpha() else f"lots of {stock}"
    elif dimension.share:
        words = "a share"
    elif dimension.money:
        words = "money"
    else:
        words = "a plain number"
    if dimension.stock < 0:
        words += f" per {stock}"
    if dimension.time < 0:
        words += " per day"
    return words


def without_noise(value: float) -> float:
    """Round a converted number to 15 digits, so that 14.40 / 12 equals 1.20."""
    return float(f"{value:.15g}")
