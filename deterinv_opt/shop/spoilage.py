"""Chooses the deterioration curve of an item, from records of its spoilage."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike

import numpy as np
import pandas as pd
from scipy.stats import chi2

from ..common.aliases import Json
from ..common.wording import days, number
from ..errors import InputError, suggest
from ..files.messages import warn_caller
from ..files.options import ReadOptions
from ..inventory.item import snake_case
from ..inventory.outcome import FORMAT_VERSION
from .lifetimes import Lifetimes
from .spoilage_curves import CONFIDENCE, FITTERS, LIFETIME_RANGE, SHAPE_RANGE, CurveFit
from .spoilage_records import read_lifetimes

CLOSE_AIC = 2.0
"""The usual rule of thumb: data give real support to a curve whose AIC is within this of the lowest."""
_MISFIT_LEVEL = 0.01


@dataclass(frozen=True)
class SpoilageFit:
    """The deterioration curves that were fitted to some records, of which one is chosen.

    Time is in days. `item.replace(**fit.fields)` gives an item that follows the chosen curve.

    Attributes
    ----------
    chosen : CurveFit
        The curve that was asked for, or else the one that fits best.
    curves : tuple of CurveFit
        Every named curve, from the lowest AIC to the highest.
    notes : tuple of str
        What the records leave open, and whether the chosen curve misses them.
    warnings : tuple of str
        How the records were read.
    deterioration_curve : str
        The name of the chosen curve.
    deterioration_rate, deterioration_shape : float or None
        Its parameters, or None for one that it does not have.

    Examples
    --------
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> records = pd.DataFrame({"age": [2, 4, 6], "examined": [50, 40, 30], "spoiled": [2, 10, 18]})
    >>> fit = di.fit_spoilage(records)
    >>> fit.observed()["share_good"].round(2).tolist()
    [0.96, 0.75, 0.4]
    >>> fit.to_frame()["curve"].tolist()
    ['weibull', 'weibull', 'max_lifetime', 'constant']
    >>> fit.to_dict()["units"]
    120.0
    """

    chosen: CurveFit
    curves: tuple[CurveFit, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _seen: Lifetimes = field(repr=False, compare=False)

    @property
    def fields(self) -> dict[str, str | float | None]:
        """The chosen curve as fields of an item, with None for the parameters that it does not have."""
        unused = dict.fromkeys(("deterioration_curve", "deterioration_rate", "deterioration_shape"))
        return unused | self.chosen.fields

    @property
    def deterioration_curve(self) -> str:
        return self.chosen.curve

    @property
    def deterioration_rate(self) -> float | None:
        return self._value("deterioration_rate")

    @property
    def deterioration_shape(self) -> float | None:
        return self._value("deterioration_shape")

    def _value(self, name: str) -> float | None:
        return self.chosen.parameters[name].value if name in self.chosen.parameters else None

    @property
    def units(self) -> float:
        """How many units the records are about."""
        return float(self._seen.units.sum())

    @property
    def spoiled(self) -> float:
        """How many of them were seen to spoil."""
        return self._seen.spoiled

    def observed(self) -> pd.DataFrame:
        """Return the share still good at each age in the records, with no curve assumed.

        Returns
        -------
        pandas.DataFrame
            The columns `age` and `share_good`.
        """
        ages, shares = self._seen.shares_good()
        return pd.DataFrame({"age": ages, "share_good": shares})

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each parameter of each curve.

        Returns
        -------
        pandas.DataFrame
            The `curve`, its `aic` and `log_likelihood`, and the `field` with its `value`, `low` and `high`.
        """
        return pd.DataFrame(
            {"curve": fit.curve, "aic": fit.aic, "log_likelihood": fit.log_likelihood, "field": name} | asdict(estimate)
            for fit in self.curves
            for name, estimate in fit.parameters.items()
        )

    def to_dict(self) -> dict[str, Json]:
        """Return the result as plain data, as `--json` prints it.

        Returns
        -------
        dict
            The chosen curve's fields, all the curves, the counts of units, the notes and the warnings.
        """
        return {
            **self.fields,
            "curves": [asdict(fit) | {"aic": fit.aic, "half_life": fit.half_life} for fit in self.curves],
            "units": self.units,
            "spoiled": self.spoiled,
            "confidence": CONFIDENCE,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "format_version": FORMAT_VERSION,
        }


def fit_spoilage(
    records: pd.DataFrame | str | PathLike[str],
    curve: str | None = None,
    *,
    counts: str | None = None,
    name: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> SpoilageFit:
    """Fit every named deterioration curve to records of spoilage, and choose one.

    Each curve is fitted by maximum likelihood. The one with the lowest AIC (Akaike's information criterion) is chosen,
    unless `curve` names another.

    Parameters
    ----------
    records : path or pandas.DataFrame
        A table in one of three forms. It may count the units `examined` and `spoiled` at each `age`. It may give each
        unit's `last_good` and `first_spoiled` age, with a blank for a side that was not seen. Or it may have a row for
        each look at one unit, with its `age` and a 0 or 1 for `spoiled`. Ages are in days unless it gives a unit.
    curve : {"constant", "weibull", "max_lifetime"}, optional
        The curve to choose, however well it fits.
    counts : {"samples", "cumulative", "new"}, optional
        How counts by age were taken. "samples" examines other units at each age. The other two follow one batch, and
        count all that have spoiled so far, or those that spoiled since the row before. The default is "samples",
        unless the table shows that the same units were looked at again.
    name : str, optional
        The product whose rows are fitted, in a table of several. By default all rows are pooled.
    columns : mapping of str to str, optional
        The header of each field's column, where it is not recognised, such as `{"spoiled": "Mouldy"}`.
    sheet : str, optional
        The sheet of a workbook that holds the records.
    encoding : str, optional
        The encoding of a text file that is not Unicode.
    decimal : {"point", "comma"}, optional
        The decimal mark, if the file leaves it open.

    Returns
    -------
    SpoilageFit
        The chosen curve as fields of an item, and every curve with its 95% confidence intervals.

    Raises
    ------
    InputError
        If the records cannot be read or contradict each other, or if they have no good unit or no spoiled one.

    Warns
    -----
    TableWarning
        If something was converted, assumed or left out.

    See Also
    --------
    plot_spoilage : Draw the curves over the records.

    Examples
    --------
    >>> import pandas as pd
    >>> import deterinv_opt as di
    >>> records = pd.DataFrame({"age": [2, 4, 6], "examined": [50, 40, 30], "spoiled": [2, 10, 18]})
    >>> fit = di.fit_spoilage(records)
    >>> fit.deterioration_curve, round(fit.deterioration_shape, 1)
    ('weibull', 2.8)
    >>> item = di.Item(lifetime=7, demand=95, price=4.2, unit_cost=1.9).replace(**fit.fields)
    >>> item.deterioration_curve
    'weibull'
    """
    if curve is not None:
        curve = snake_case(str(curve))
        if curve not in FITTERS:
            raise InputError(f"The curve cannot be {curve!r}. {suggest(curve, FITTERS)}")
    seen, warnings = read_lifetimes(records, counts, name, ReadOptions(columns or {}, sheet, encoding, decimal))
    warn_caller(warnings)
    _require_both_outcomes(seen)
    fits = sorted((fitter(seen) for fitter in FITTERS.values()), key=lambda fit: round(fit.aic, 6))
    usable = [fit for fit in fits if fit.curve == curve or not fit.scraps_most]
    chosen = next(fit for fit in usable if curve in (None, fit.curve))
    notes = (
        *_on_scrapping(chosen, fits),
        *_on_rivals(chosen, usable),
        *_on_limits(chosen, seen),
        *_on_misfit(chosen, seen),
    )
    return SpoilageFit(chosen, tuple(fits), notes, tuple(map(str, warnings)), seen)


def _require_both_outcomes(seen: Lifetimes) -> None:
    """Raise InputError unless some unit was seen good and some unit spoiled, without which no fit has a maximum."""
    if not seen.last_good.any():
        raise InputError("No unit was seen good at an age above 0, so no curve can be fitted. Look at younger stock.")
    if not seen.spoiled:
        highest_rate = -np.log(1 - CONFIDENCE) / (seen.units @ seen.last_good)
        raise InputError(
            f"No unit had spoiled by day {days(seen.last_good.max())}, so no curve can be fitted. A constant "
            f"deterioration_rate would be under {highest_rate:.3g} a day ({CONFIDENCE:.0%} confidence). "
            "Watch for longer, or use the constant curve with a rate of 0."
        )


def _on_scrapping(chosen: CurveFit, fits: Sequence[CurveFit]) -> Iterator[str]:
    """Say so if max_lifetime fits at least as well as the chosen curve, but is of no use."""
    if any(fit.scraps_most and fit.aic <= chosen.aic for fit in fits):
        yield "max_lifetime does not suit: with a lifetime under a day, most of a batch would be scrapped while good."


def _on_rivals(chosen: CurveFit, fits: Sequence[CurveFit]) -> Iterator[str]:
    """Name any curves that fit better than the chosen one, or about as well."""
    lead = chosen.aic - fits[0].aic
    rivals = [fit.curve for fit in fits if fit is not chosen and fit.aic - fits[0].aic < CLOSE_AIC]
    if lead >= CLOSE_AIC:
        yield f"The data favour {fits[0].curve} over {chosen.curve}: its AIC is {number(lead, 1)} lower."
    elif rivals:
        yield (
            f"The data cannot tell {chosen.curve} from {' or '.join(rivals)}: their AICs are within {CLOSE_AIC:g}. "
            "Plan with each (--curve gives its lines), and collect more records if the plans differ."
        )


def _on_limits(chosen: CurveFit, seen: Lifetimes) -> Iterator[str]:
    """Say which parameters, and which ages, the records leave open."""
    limits = {"deterioration_shape": SHAPE_RANGE, "lifetime": LIFETIME_RANGE}
    for name, estimate in chosen.parameters.items():
        if np.isclose([[estimate.low], [estimate.high]], limits.get(name, ()), rtol=1e-6, atol=0).any():
            yield f"The data do not settle {name}: its interval reaches the limit of what an item allows."
    good = float(chosen.share_good(seen.ages[-1]))
    if good > 0.2:
        yield (
            f"The records end on day {days(seen.ages[-1])}, when the curve has {good:.0%} still good. "
            "After that the curve is a guess."
        )


def _on_misfit(chosen: CurveFit, seen: Lifetimes) -> Iterator[str]:
    """Say so if a deviance test finds that counts by age do not follow the chosen curve."""
    if seen.trials is None:
        return
    degrees_of_freedom = len(seen.trials.ages) - len(chosen.parameters)
    deviance = 2 * (seen.trials.best_log_likelihood() - chosen.log_likelihood)
    if degrees_of_freedom > 0 and chi2.sf(deviance, degrees_of_freedom) < _MISFIT_LEVEL:
        yield (
            f"The counts stray from this curve by more than chance would (deviance {number(deviance, 1)} on "
            f"{degrees_of_freedom} degrees of freedom), so the intervals are too narrow. Batches may differ, or decay "
            "may start only after a fresh_time."
        )
