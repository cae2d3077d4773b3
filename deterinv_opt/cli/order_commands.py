"""Defines the commands that list a day's orders, and that replay orders on a sales log."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..common.aliases import Given
from .flags import with_flags
from .log_flags import LOG, LOG_FLAGS, log_options
from .respond import outcome, respond, warn


@with_flags(*LOG_FLAGS, "json", "report", "output")
def order(
    file: LOG,
    stock: Annotated[
        Path | None,
        Option(metavar="TABLE", help="The stock on hand and on its way: an item, a quantity, and an age or a date."),
    ] = None,
    date: Annotated[
        str | None, Option(metavar="DAY", help="The day of the order. Default: the first order day after the log.")
    ] = None,
    budget: Annotated[
        float | None, Option(metavar="V", help="The most that the goods in today's orders may cost.")
    ] = None,
    storage: Annotated[
        float | None, Option(metavar="V", help="The most space that the stock and the orders may take on arrival.")
    ] = None,
    closed: Annotated[
        list[str] | None, Option(metavar="DAY", help="A coming day on which the shop is closed. Repeatable.")
    ] = None,
    opened: Annotated[
        list[str] | None, Option("--open", metavar="DAY", help="A day on which it opens, unlike usual. Repeatable.")
    ] = None,
    **given: Given,
) -> None:
    """Say what to order today, from a sales log and the stock.

    Each item's demand is forecast from its recent level and the weekday. Give its lifetime, and any lead_time, issuing
    (fifo or lifo), delivery_days or pack_size, with --with or --set. The orders come from simulation and search, and
    are not proved optimal.
    """
    from ..report.order_page import order_page
    from ..shop.daily.api import order
    from .request import require_destinations

    with outcome(given["json"]):
        require_destinations({**given, "file": stock})
        result = order(
            file,
            stock=stock,
            date=date,
            budget=budget,
            storage=storage,
            closed_days=closed,
            open_days=opened,
            **log_options(file, given),
        )
        if given["json"]:  # Otherwise the page shows them.
            warn(*result.notes)
        respond(given, lambda: order_page(result), result.to_dict, result.to_frame)


@with_flags("solver", *LOG_FLAGS, "json", "report", "output", "jobs", "scheduler")
def backtest(
    file: LOG,
    daily: Annotated[bool, Option("--daily", help="Replay the order command, against a base-stock rule.")] = False,
    censored: Annotated[bool, Option("--censored", help="With --daily, learn only from what the replay sold.")] = False,
    window: Annotated[
        int, Option(metavar="DAYS", help="How many days pass before the replay. Each week is fitted on as many.")
    ] = 28,
    by_weekday: Annotated[bool, Option("--by-weekday", help="Fit each day of the week apart.")] = False,
    policy: Annotated[str, Option(metavar="NAME", help="basic, inspection, monitoring, or the best of them.")] = "best",
    **given: Given,
) -> None:
    """Replay weekly plans or daily orders on a sales log."""
    from ..common.parallel import workers_at
    from ..report.backtest_page import backtest_page
    from ..shop.backtest import backtest

    with outcome(given["json"]), workers_at(given["jobs"], given["scheduler"]) as workers:
        options: dict[str, Given] = {"daily": daily, "censored": censored, **log_options(file, given), **workers}
        result = backtest(file, window=window, by_weekday=by_weekday, policy=policy, solver=given["solver"], **options)
        respond(given, lambda: backtest_page(result, file.name), result.to_dict, result.to_frame)
