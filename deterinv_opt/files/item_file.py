"""Reads item files, which are TOML or JSON with an item's fields and any options as flat keys."""

import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from ..common.aliases import Given
from ..errors import InputError
from ..inventory.item import FieldError, Item, by_field_name, field_name, snake_case
from ..inventory.options import ModelOptions, read_variant
from ..inventory.outcome import FORMAT_VERSION
from ..inventory.policies import Basic, Policy, as_policy
from .text import decode, read_bytes

ITEM_SUFFIXES = (".toml", ".json")
_OTHER_KEYS = ("policy", "count", "format_version", *ModelOptions.__annotations__)


@dataclass(frozen=True)
class ItemFile:
    """An item file as it was read.

    It asks for `solve(file.item, file.policy, **file.options)`.

    Attributes
    ----------
    item : Item
        The item that the file describes.
    policy : Policy
        The file's policy. It is `Basic` if the file names none, or `Inspection` if it gives only a `count`.
    options : mapping of str to value
        The file's keywords for `solve`, such as `constraints` or `pack_size`.
    warnings : tuple of str
        A warning if the file's encoding had to be guessed.

    Examples
    --------
    >>> from pathlib import Path
    >>> import deterinv_opt as di
    >>> lines = ["lifetime = 60", "demand = 100", "price = 20", "unit_cost = 4", "pack_size = 12"]
    >>> _ = Path("item.toml").write_text("\\n".join(lines))
    >>> di.read_item_file("item.toml").options
    {'pack_size': 12}
    """

    item: Item
    policy: Policy = field(default_factory=Basic)
    options: Mapping[str, Given] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def _without_repeats(pairs: list[tuple[str, Given]]) -> dict[str, Given]:
    """Build a JSON object, refusing a repeated key, of which `json` would silently keep the last."""
    table: dict[str, Given] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"{key!r} is given twice")
        table[key] = value
    return table


def _syntax_error(error: Exception, text: str, path: Path, is_json: bool) -> InputError:
    """Return the error for a file that cannot be parsed, with the line at fault and an example."""
    message = f"{path} is not valid {'JSON' if is_json else 'TOML'}: {error!s:.120}"
    place = re.search(r"line (\d+)", str(error))  # Before Python 3.14, tomllib gives the line only in words.
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    if line:
        message += f", in {line[:60]!r}"
    example = '{"lifetime": 60, "name": "Milk"}' if is_json else 'lifetime = 60, or name = "Milk"'
    return InputError(f"{message}. Write fields like {example}.")


def _parse(text: str, path: Path) -> dict[str, Given]:
    """Return the keys and values of a TOML or JSON text."""
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise _syntax_error(error, text, path, is_json) from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold one item, as an object of fields. For many items, use a table.")
    return content


def _place_of(name: str, text: str, path: Path) -> str:
    """Return the file's name, with the line that sets a field if there is one."""
    name = name.strip("'\"")
    for number, line in enumerate(text.split("\n"), 1):
        keys = re.findall(r"""(?:^|[{,])\s*["']?([^"'=:#{,]+?)["']?\s*[=:]""", line)
        if any(name in (key, field_name(key)) for key in keys):
            return f"{path}, line {number}"
    return str(path)


def read_item_file(
    path: str | PathLike[str], *, set: Mapping[str, Given] | None = None, encoding: str | None = None
) -> ItemFile:
    """Read one item, with its policy and options, from a TOML or JSON file.

    Parameters
    ----------
    path : str or path
        A file of up to 1 MB with flat keys. These are the fields of an `Item`, by name or symbol, and optionally
        `policy`, `count`, `objective`, `constraints`, `fix`, `pack_size`, `whole_days`, `decide` and `extra_cost`.
    set : mapping of str to value, optional
        Fields that override those of the file, or add to them.
    encoding : str, optional
        The file's encoding, if it is not Unicode.

    Returns
    -------
    ItemFile
        The item, the policy, and the other keywords for `solve`.

    Raises
    ------
    InputError
        If the file cannot be read, or a key or a value cannot be used. The message names the line where it can.

    Examples
    --------
    >>> from pathlib import Path
    >>> import deterinv_opt as di
    >>> lines = ["lifetime = 60", "demand = 100", "price = 20", "unit_cost = 4", "pack_size = 12"]
    >>> _ = Path("item.toml").write_text("\\n".join(lines))
    >>> file = di.read_item_file("item.toml", set={"price": 25})
    >>> file.item.price
    25.0
    >>> best = di.solve(file.item, file.policy, **file.options)
    >>> round(best.order_quantity) % 12
    0
    """
    path = Path(path)
    overrides = by_field_name(set or {})
    text, warnings = decode(read_bytes(path, most_megabytes=1), path, encoding)
    text = re.sub(r"\r\n?", "\n", text)
    content = _parse(text, path)
    options = {snake_case(key): value for key, value in content.items() if snake_case(key) in _OTHER_KEYS}
    fields = {key: value for key, value in content.items() if snake_case(key) not in _OTHER_KEYS}
    try:
        item = Item(**by_field_name(fields, _OTHER_KEYS) | overrides)
    except FieldError as error:
        lines = []
        for name, fault in error.faults:
            place = "--set" if name in overrides else _place_of(name, text, path)
            lines.append(f"{place}: {name} {fault}")
        raise InputError("\n".join(lines)) from None
    if options.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path}: format_version must be {FORMAT_VERSION} here. Upgrade deterinv-opt to read it.")
    policy_name = options.pop("policy", "inspection" if "count" in options else "basic")
    try:
        policy = as_policy(policy_name, options.pop("count", None))
        read_variant(policy, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return ItemFile(item, policy, options, tuple(map(str, warnings)))


TEMPLATE = """\
# One perishable item. Time is in days; use any one unit for money, and one for stock.
# The values are Table 2 of Xie, Tai, Ching, Kuo and Song (2021): replace them with yours.
name = "Table 2 item"

# Required
lifetime = 60               # days until a batch must be scrapped
demand = 100                # units a day while fresh
price = 20                  # for each good unit sold
unit_cost = 4               # for each unit bought

# Optional, 0 if left out
holding_cost = 0.01         # per unit and day in stock
penalty = 1                 # for each spoiled unit sold, which also earns nothing
# order_cost = 500          # for each order

# Each needed by one policy
inspection_cost = 0.1       # inspection: for each unit inspected
monitoring_unit_cost = 1    # monitoring: for each unit ordered
monitoring_daily_cost = 40  # monitoring: per day
# reorder_unit_cost = 4     # additional-order: unit_cost if left out

# Imperfect inspection
# false_reject_rate = 0.02  # share of good units thrown out
# miss_rate = 0.1           # share of spoiled units kept

# By default demand falls in a line to 0 at the lifetime, and about half of a batch has
# spoiled by mid-life. If your product keeps better, choose other curves.
# demand_curve = "constant"        # linear, constant, or exponential (with demand_decay)
# deterioration_curve = "weibull"  # max_lifetime, constant or weibull
# deterioration_rate = 0.0008
# deterioration_shape = 1.8
# fresh_time = 10                  # days before anything spoils
# salvage_value = 1                # for each unit discarded

# By default the next order arrives as stock runs out. To let a shortage follow:
# shortage_curve = "lost"     # lost, backlog, or exponential or hyperbolic (with backlog_decay)
# backlog_cost = 0.5          # per waiting unit and day
# lost_sale_cost = 2          # for each customer who does not wait

# If deliveries come on set days, and demand varies. Leftovers are discarded at each delivery.
# delivery_interval = 7          # days between deliveries
# demand_cv = 0.3                # standard deviation of a cycle's demand over its mean
# demand_distribution = "gamma"  # gamma, or normal up to a demand_cv of 0.3

# Options, which the command line overrides
# policy = "inspection"     # basic, additional-order, inspection or monitoring
# count = 2                 # inspections or additional orders
# objective = "profit_per_day"
# constraints = ["shelf: order_quantity <= 2500"]
# fix = { cycle_length = 30 }
# pack_size = 24
# whole_days = true
# decide = { price = [10, 40] }
# extra_cost = "0.002 * unit_days"
"""
