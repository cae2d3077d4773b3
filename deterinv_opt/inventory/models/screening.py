"""What an inspection does to the stock. The checks and the bounds each state this separately, on purpose."""

from typing import NamedTuple

from ...common.aliases import Block, Expression


class Screened(NamedTuple):
    """The stock that passes an inspection."""

    kept: Expression
    """Its share of the stock that was inspected."""
    good_share: Expression
    """The share of it that is good."""


def inspect(block: Block, good_share: Expression) -> Screened:
    """Screen stock that has this share of good units, which must be above 0."""
    # The mathematics is in formulations/inspection.md.
    alpha = block.false_reject_rate
    beta = block.miss_rate
    return Screened(
        kept=beta + (1 - alpha - beta) * good_share,
        # Written so that it is a constant when no spoiled unit is missed, which a global solver needs to see.
        good_share=(1 - alpha) / (1 - alpha - beta + beta / good_share),
    )
