"""Defines the commands that start from a sales log."""

from typing import Annotated

from typer import Option

from ..common.aliases import Given, Json
from .flags import with_flags
from .log_flags import LOG, LOG_FLAGS, log_options
from .respond import outcome, records, respond, warn


@with_flags(*LOG_FLAGS, "json", "report", "output")
def fit_sales(
    file: LOG,
    start: Annotated[str | None, Option("--from", metavar="DATE", help="The first day to fit.")] = None,
    end: Annotated[str | None, Option("--to", metavar="DATE", help="The last day to fit.")] = None,
    weekday: Annotated[str | None, Option(metavar="DAY", help="Fit one day of the week, such as saturday.")] = None,
    **given: Given,
) -> None:
    """Turn a sales log into a table of items for plan."""
    from ..report.sales_pages import fit_page
    from ..shop.sales import fit_log
    from ..shop.wording import iso

    with outcome(given["json"]):
        options = log_options(file, given)
        fit = fit_log(file, start, end, weekday, options)
        warn(*fit.warnings)
        if given["json"]:  # Otherwise the page shows them.
            warn(*fit.notes)

        def as_json() -> dict[str, Json]:
            return {
                "first_day": iso(fit.calendar.first),
                "last_day": iso(fit.calendar.last),
                "open_days": len(fit.calendar.open_days),
                "closed_days": list(map(iso, fit.calendar.closed_days)),
                "items": records(fit.table.assign(days=fit.days)),
                "left_out": fit.left_out,
                "reading": fit.reading.to_dict(),
                "notes": [*fit.warnings, *fit.notes],
            }

        respond(given, lambda: fit_page(fit, file.name, given["output"]), as_json, lambda: fit.table)
