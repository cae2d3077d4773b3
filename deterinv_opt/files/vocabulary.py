"""Lists the headers by which the columns of each kind of table are known."""

import re
from collections.abc import Collection, Iterable, Mapping

from ..inventory.item import FIELDS, NUMERIC_FIELDS
from .units import phrase_of, words_of

ROW_OPTIONS = ("pack_size", "constraints")
"""Columns that are not fields of the item, but say how it may be ordered."""
LESS_USUAL = 100
"""The rank from which a header gives way to any usual one."""

# Earlier synonyms win where a table often has several: a product and a code, or a date and a time.
# Those after the bar are less usual.
_NAMES = (
    "article name, artikel, artikelname, produkt, bezeichnung, produit, désignation, producto, artículo, prodotto, "
    "单品名称, 商品名称, 产品名称, 名称, 品名, 商品, 商品名, 商品名稱, 名稱, "
    "상품명, 품목, 품명, товар, наименование, название"
)
_CODES = (
    "product id, item id, item number, item no, stock code, plu, barcode, ean, upc, gtin, artikelnummer, "
    "单品编码, 商品编码, 编码, 条码, 商品コード, 상품코드, артикул"
)
_SOLD = "quantity sold, qty sold, sold, absatz, 销量, 销售量, 販売数, 銷量, 판매량, продажи"
_ITEM = {
    "name": "product name, item name, product, item, sku, sku code, item code, product code, article, code, id, "
    f"description | {_NAMES}, {_CODES}",
    "lifetime": "shelf life, life, max lifetime, maximum lifetime | haltbarkeit, durée de vie, vida útil, "
    "保质期, 保質期, 賞味期限, 유통기한, срок годности",
    "demand": f"daily demand, demand rate, daily sales, sales, units sold | {_SOLD}, nachfrage, demande, demanda, "
    "需求, 需求量, 日销量, 需要, 수요, спрос",
    "price": "selling price, sale price, sales price, retail price, unit price | preis, verkaufspreis, prix, precio, "
    "prezzo, 销售单价, 售价, 单价, 价格, 価格, 単価, 售價, 價格, 가격, 판매가, 단가, цена",
    "unit_cost": "cost, purchase cost, purchasing cost, purchase price, cost price, buy price, wholesale price | "
    "einkaufspreis, coût, costo, coste, 批发价格, 批发价, 进价, 成本, 原価, 進價, 원가, 매입가, себестоимость",
    "holding_cost": "holding, carrying cost, storage cost",
    "penalty": "penalty cost, spoilage penalty",
    "reorder_unit_cost": "additional order cost",
    "order_cost": "ordering cost, fixed order cost, setup cost",
    "fresh_time": "fresh days, fresh period",
    "salvage_value": "salvage, scrap value",
    "backlog_cost": "backorder cost, backlogging cost",
    "lost_sale_cost": "lost sales cost",
    "volume": "unit volume, space",
    "pack_size": "case size, case pack, units per pack, units per case",
    "constraints": "constraint",
}
_KEYS = {
    "name": f"product name, item name, product, item, article, description, {_NAMES}",
    "code": f"sku, sku code, item code, product code, {_CODES}",
}
_VARIANT = "variant name, variant title, variation, variation name, size, price point name, price point, portion"
_TERMS = {
    "lead_time": "lead days, delivery lead time, supplier lead time, lieferzeit",
    "issuing": "issuing policy, issuing rule",
    "delivery_days": "delivery day, delivery weekdays, liefertage",
}
_SALE = {
    "date": "sale date, sales date, transaction date, invoice date, order date, business date, date time, timestamp, "
    "sold at, datum, fecha, data, 销售日期, 日期, 日付, 날짜, 일자, дата, day, time",
    "quantity": "qty, units sold, quantity sold, qty sold, total qty, total quantity, sales qty, "
    "sales quantity, net quantity | "
    f"units, {_SOLD}, menge, anzahl, quantité, cantidad, 数量, 數量, 수량, количество, demand, sales, count",
    "revenue": "sales, net sales, sales value, sales amount, turnover, line total, total price, net amount, "
    "gross sales, amount, subtotal, total, money, umsatz, 销售额, 金额",
    "total_cost": "line cost, cost of goods, cost of goods sold, cogs, cost of sales, cost value, cost amount, "
    "extended cost, wareneinsatz",
    "row_type": "transaction type, sale type, line type, 销售类型, type",
    "status": "order status, transaction status, payment status",
    "void": "",
    "order": "",
    "variant": _VARIANT,
    "sold_out": "stockout, stocked out, out of stock, ausverkauft",
    "stock": "closing stock, ending stock, end stock, closing inventory, ending inventory, stock left, stock on hand, "
    "on hand, endbestand",
}
_COST_DATE = "effective date, valid from, price date, cost date, datum, fecha, 日期, 日付, 날짜, 일자, дата"
_STOCK = {
    "quantity": "qty, stock on hand, on hand, quantity on hand, qty on hand, stock, in stock, closing stock, "
    "current stock, stock quantity, stock level, inventory | "
    "units, count, menge, bestand, quantité, cantidad, 数量, 库存",
    "age": "days old, days in stock, days since delivery, alter",
    "days_left": "days remaining, days to expiry, days until expiry, remaining shelf life, shelf life left",
    "on_order": "qty on order, quantity on order, incoming, in transit",
    "delivered": "delivery date, delivered on, date delivered, delivery, received, received on, received date, "
    "date received, arrival date, arrival, arrives, arrived, eta, lieferdatum",
    "expires": "expiry date, expiry, expires on, expiration date, expiration, exp date, sell by, sell by date, use by, "
    "use by date, best before, best before date, best by, mhd, dlc",
}
_SPOILAGE = {
    "name": "product, product name, item name",
    "unit_id": "",
    "age": "storage time, storage age, time, storage, day, days, hour, hours, week, weeks, month, months",
    "examined": "inspected, checked, tested, sampled, sample size, units examined | total, n, count",
    "spoiled": "spoilt, units spoiled, bad, rejected, failed, rotten, decayed | waste, wasted, discarded",
    "last_good": "last good age, last ok, last accepted | left, lower",
    "first_spoiled": "first spoiled age, first spoilt, first bad, first rejected | right, upper",
}


class Vocabulary:
    """The fields that one kind of table can hold, and the headers that stand for each.

    Its fields are `fields` and the keys of `synonyms`, which has their other headers. A `ranked` field takes
    the column with its earliest synonym. For any other field, two columns of equal standing are a fault.
    """

    def __init__(
        self,
        synonyms: Mapping[str, str],
        *,
        fields: Iterable[str] = (),
        numeric: Iterable[str],
        ranked: Collection[str],
        dates: Collection[str] = ("date",),
        uninterpreted: Collection[str] = (),
        contested: Collection[str] = (),
        flag_names: Mapping[str, str] | None = None,
    ) -> None:
        self.fields = tuple(dict.fromkeys((*fields, *synonyms)))
        self.numeric = frozenset(numeric)
        self.ranked = ranked
        self.dates = dates
        self.uninterpreted = uninterpreted
        """The fields whose cells are loaded, and left to the caller."""
        self.contested = contested
        """The fields for which the caller judges rival columns by their contents."""
        self.flag_names = {field: field for field in self.fields} | dict(flag_names or {})
        """What --column calls each field."""
        self.spellings: dict[str, list[tuple[str, int]]] = {}
        """For each header, in lower case and without spaces, the fields that it can name and its rank for each."""
        for field in self.fields:
            usual, _, less_usual = synonyms.get(field, "").partition(" | ")
            self._add(field, [field, *usual.split(", ")], first_rank=0)
            self._add(field, less_usual.split(", "), first_rank=LESS_USUAL)

    def _add(self, field: str, headers: list[str], first_rank: int) -> None:
        for rank, header in enumerate(headers, first_rank):
            if header:
                self.spellings.setdefault("".join(words_of(header)), []).append((field, rank))


_AMOUNTS = (*NUMERIC_FIELDS, "pack_size")
_FITTED = ("demand", "demand_cv")
_DETAILS = {field: synonyms for field, synonyms in _ITEM.items() if field not in _FITTED} | _KEYS | _TERMS
_DETAIL_FIELDS = [field for field in FIELDS if field not in _FITTED]

ITEMS = Vocabulary(_ITEM, fields=FIELDS, numeric=_AMOUNTS, ranked=["name"])
"""A table with a row for each item."""
DETAILS = Vocabulary(
    _DETAILS | {"code": _KEYS["code"] + ", id", "date": _COST_DATE, "variant": _VARIANT},
    fields=_DETAIL_FIELDS,
    numeric=(*_AMOUNTS, "lead_time"),
    ranked=["name", "code", "date", "variant"],
    uninterpreted=["variant"],
)
"""A table that is joined to a sales log."""
SALES = Vocabulary(
    _DETAILS | _SALE,
    fields=_DETAIL_FIELDS,
    numeric=(*_AMOUNTS, "lead_time", "quantity", "revenue", "total_cost", "stock"),
    ranked=["name", "code", *_SALE],
    uninterpreted=["void", "order", "variant"],
    contested=["price"],
)
"""A sales log."""
STOCK = Vocabulary(
    _KEYS | {"code": _KEYS["code"] + ", id", "variant": _VARIANT} | _STOCK,
    numeric=["quantity", "age", "days_left", "on_order"],
    ranked=["name", "code", "variant", "quantity", "expires"],
    uninterpreted=["variant"],
    dates=["delivered", "expires"],
    flag_names={field: f"stock_{field}" for field in ("name", "code", "variant", "quantity")},  # A log has these too.
)
"""A table of the stock on hand."""
SPOILAGE = Vocabulary(
    _SPOILAGE, numeric=set(_SPOILAGE) - {"name", "unit_id"}, ranked=["name"], uninterpreted=["unit_id"]
)
"""Records of spoilage."""

RETURN = re.compile(
    r"refund|(customer |sales? )?return|credit note|retoure?|rückgabe|(rück)?erstattung|remboursement|devolución"
    r"|退货|退款|返品|반품|возврат"
)
"""The labels of a row that takes goods back."""
UNDONE = re.compile(r"void(ed)?|cancell?ed|storno|storniert|annulée?|ann?ull?a[dt][oa]|refunded|returned")
"""The labels of a sale that was undone."""
_MARK = re.compile(
    rf"(?:(?:is|was|item|line|order|sale|transaction|qty|quantity|units) )*"
    rf"({RETURN.pattern}|{UNDONE.pattern}|cancel(?:lation)?|deleted|test(?= order)|returns|refunds|voids)"
    r"(?: (?:flag|at|on|(?<=ed )by|order|date|reason|y|n|yes|no|/|qty|quantity|units))*"
)
_CIRCUMSTANCES = re.compile(
    r"\b(customer|client|billing|shipping|first|last|guest|party|member|store|shop|branch|location|outlet|site|city"
    r"|region|country|employee|server|staff|cashier|user|device|register|till|tab|table|category|group|department"
    r"|channel|dining|service|payment|card|day|daypart|weekday|month|season|time|promo|promotion|discount|offer|deal"
    r"|coupon|modifier|supplier|vendor|note|comment)s?\b"
)


def mark_in(header: str) -> str | None:
    """Return the word by which a header such as "Is void?" or "Cancelled at" marks its rows, if it has one."""
    match = _MARK.fullmatch(phrase_of(header))
    return match[1] if match else None


def is_about_circumstances(header: str) -> bool:
    """Say whether a header is about where, when, how or to whom goods were sold, and not about the goods."""
    return bool(_CIRCUMSTANCES.search(phrase_of(header)))
