"""What each field measures, and the factor that brings a stated unit to days, plain money and one unit of stock."""

from collections.abc import Mapping
from dataclasses import dataclass

from .units import CENTS, SINGLE, Stock, Unit


@dataclass(frozen=True)
class Dimension:
    """The powers of time and stock in a field."""

    time: int = 0
    stock: int = 0
    money: bool = False
    share: bool = False


_DIMENSIONS = {
    name: dimension
    for dimension, names in {
        Dimension(time=1): "lifetime fresh_time delivery_interval age last_good first_spoiled",
        Dimension(time=-1, stock=1): "demand",
        Dimension(stock=1): "pack_size quantity",
        Dimension(stock=-1): "volume",
        Dimension(stock=-1, money=True): "price unit_cost penalty reorder_unit_cost inspection_cost "
        "monitoring_unit_cost salvage_value lost_sale_cost",
        Dimension(time=-1, stock=-1, money=True): "holding_cost monitoring_holding_cost backlog_cost",
        Dimension(time=-1, money=True): "monitoring_daily_cost",
        Dimension(money=True): "order_cost revenue",
        Dimension(time=-1, share=True): "demand_decay deterioration_rate backlog_decay",
        Dimension(share=True): "false_reject_rate miss_rate demand_cv spoiled",
    }.items()
    for name in names.split()
}


def dimension_of(field: str) -> Dimension:
    return _DIMENSIONS.get(field, Dimension())


def stock_in(field: str, unit: Unit) -> Stock | None:
    """The amount of goods that the field counts, or is charged for. "Price (kg)" means per kg."""
    power = dimension_of(field).stock
    if power == 0:
        return None
    return unit.stock if power > 0 else unit.per_stock or (None if field == "volume" else unit.stock)


def selling_unit(units: Mapping[str, Unit], has_pack_size: bool) -> Stock | None:
    """The unit of stock that a row is planned in: that of its price if it states one."""
    for field in sorted(units, key=lambda field: (field != "price", dimension_of(field).stock < 0)):
        stock = stock_in(field, units[field])
        if stock is None or field in ("pack_size", "volume"):
            continue
        sold_in_packs = stock.is_pack and dimension_of(field).stock > 0 and not has_pack_size
        if field == "price" or sold_in_packs or stock.kind in ("mass", "volume"):
            return stock
    return None


def _stock_size(stock: Stock, base: Stock, pack_size: float | None) -> float:
    if stock.kind == base.kind:
        return stock.size / base.size
    if not stock.is_pack:
        raise ValueError(f"cannot be converted to the item's own unit ({base.label}). Give both in one unit.")
    if pack_size is None:
        raise ValueError(
            f"does not say how much the {stock.label} holds. Write it like '{stock.label} of 12', or add a pack_size."
        )
    return pack_size


def factor(field: str, unit: Unit, base: Stock | None, pack_size: float | None) -> float:
    """What to multiply by, or ValueError with the end of a sentence about the unit."""
    dimension = dimension_of(field)
    if unit.currency and not dimension.money:
        raise ValueError(f"is money, which {field} is not. Give another column, with --column {field}=HEADER.")
    stock = stock_in(field, unit)
    stray_time = {1: unit.per_time, 0: unit.time or unit.per_time, -1: unit.time and unit.per_time}[dimension.time]
    stray_stock = unit.per_stock if stock is None or dimension.stock > 0 else None
    if field == "pack_size" or (field == "order_cost" and stray_stock == Stock("order")):
        stray_stock = None
    if stray_time or stray_stock or (unit.stock and (dimension.time > 0 or dimension.share)):
        raise ValueError(f"is no unit of {field}. Convert the number, and take the unit out.")
    size = (unit.multiple or 1) * (0.01 if unit.currency == CENTS else 1) * (0.01 if unit.percent else 1)
    size *= float(unit.time or unit.per_time or 1) ** dimension.time
    return size * (_stock_size(stock, base or SINGLE, pack_size) ** dimension.stock if stock else 1)


def target(field: str, base: Stock | None) -> str:
    """The unit that `factor` leads to, in words."""
    dimension, stock = dimension_of(field), (base or SINGLE).label
    if dimension.time > 0:
        return "days"
    amount = "a share" if dimension.share else "money" if dimension.money else "a plain number"
    if dimension.stock > 0:
        amount = "units" if base is None else f"units of {stock}"
    return amount + f" per {stock}" * (dimension.stock < 0) + " per day" * (dimension.time < 0)
