"""Defines the command that fits a deterioration curve."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..common.aliases import Given
from .flags import TABLE_FLAGS, with_flags
from .respond import outcome, respond, warn, wrote


@with_flags(*TABLE_FLAGS, "json", "report", "output")
def fit_spoilage(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A table of age, examined and spoiled, of age and a 0/1 spoiled, or of spans of age.",
        ),
    ],
    curve: Annotated[
        str | None, Option(metavar="NAME", help="constant, weibull or max_lifetime. Default: the best by AIC.")
    ] = None,
    counts: Annotated[
        str | None,
        Option(
            metavar="KIND",
            help="samples (other units at each age; the default), or for one batch: cumulative (spoiled so far) "
            "or new (spoiled since the row before).",
        ),
    ] = None,
    name: Annotated[str | None, Option("--name", metavar="NAME", help="Fit only the rows of this product.")] = None,
    figure: Annotated[
        Path | None, Option(metavar="FILE", help="Also draw the fits over the records, as .png, .svg or .pdf.")
    ] = None,
    **given: Given,
) -> None:
    """Fit a deterioration curve to records of spoilage, and print the lines for an item file."""
    from ..files.output import require_writable
    from ..report.html import save_figure
    from ..report.spoilage_page import spoilage_figure, spoilage_page
    from ..shop.spoilage import fit_spoilage
    from .request import pairs, require_destinations

    with outcome(given["json"]):
        require_destinations(given | {"file": file})
        require_writable(figure, (".png", ".svg", ".pdf"), file)
        fit = fit_spoilage(
            file,
            curve,
            counts=counts,
            name=name,
            columns=pairs("--column", given["column"]),
            sheet=given["sheet"],
            encoding=given["encoding"],
            decimal=given["decimal"],
        )
        warn(*fit.warnings)
        respond(given, lambda: spoilage_page(fit), fit.to_dict, fit.to_frame)
        if figure:
            save_figure(figure, spoilage_figure(fit))
            wrote(figure)
