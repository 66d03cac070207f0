"""The tables of a slider's goodness of fit."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._inference.goodness.report import Report, Section, section
from fastfuzzy._support.documents import decimals, number

from .measures import COUNTS

_TITLES = {
    "features": "The whole sample",
    "positions": "Responses by position",
    "widths": "Responses by width",
    "along": "Mean width by position",
    "covariates": "Means by covariate, and their changes from its first level",
    "dependence": "Correlations between two answers' residuals",
    "piles": "Values on which positions pile up",
    "items": "Measures of the items",
}


@dataclass(frozen=True, eq=False)
class SliderGoodnessOfFit(Report):
    """What `Result.goodness_of_fit` returns for a slider. A p-value is NaN if there were no refits.

    Each table but `piles` has `observed`, `expected`, the `lower` and `upper` ends of the band that holds 95% of
    refits, a two-sided `p_value`, `flagged`, and the `discrepancy` in SDs of the refits, which decides what fits worst.
    One that does not apply is empty. If the model is right, there is at most about one chance in twenty that any item
    is flagged, the same for `covariates` with `dependence`, and the same for all other rows.

    Attributes:
        features: Counts of responses with `no_width`, that touch an end or have `equal_sides`, and of `round_marks`;
            and `raters_width_sd`, the SD of the raters' mean log widths, with the scale stretched to logits.
        positions: The responses whose position is in each band.
        widths: The responses whose whole width is in each band.
        along: The mean width in each band of positions.
        covariates: The mean `position` and `width` at each `level` of each `covariate`, or in each half of one with
            many values. `position_change` and `width_change` are their differences from the first level.
        items: One row for each item and `measure`.
        findings: What is flagged, in words, with what to try next. Those that matter most come first.
        statistic: G² over `positions` and `widths`. If raters like round numbers, it is of marks rounded to those.
        p_value: The share of refits, counting the data as one, whose G² is at least as large.
        n_used: Refits that converged.
        n_failed: Refits that did not.
        seed: The seed that was given or drawn.
        notes: Any liking for round numbers, and the fit's notes on rows left out and on any lack of a maximum.
        dependence: The correlation between the residuals of two `answers`: a rater's on the same occasion, a rater's
            to the same item, or two to the same item at the same level of a `covariate`.
        piles: Each `value` on which far more positions lie than the model expects, with their `share` of all,
            the `commonest` response there and its count, and the most that come from one item.
        rounded_to: If raters like round numbers, the numbers to which marks were rounded for G² and the flags.
    """

    features: pd.DataFrame
    positions: pd.DataFrame
    widths: pd.DataFrame
    along: pd.DataFrame
    covariates: pd.DataFrame
    items: pd.DataFrame
    findings: tuple[str, ...]
    statistic: float
    p_value: float
    n_used: int
    n_failed: int
    seed: int
    notes: tuple[str, ...]
    dependence: pd.DataFrame
    piles: pd.DataFrame
    rounded_to: str | None

    def _sections(self) -> list[Section]:
        tables = [
            section(title, table, functools.partial(_shown, name))
            for name, title in _TITLES.items()
            if len(table := getattr(self, name))
        ]
        return [*tables, Section([], tests=[self._test("G² over positions and widths")])]

    def _figure(self) -> Any:
        from .figure import slider_goodness

        return slider_goodness(self)


def _shown(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Counts are whole, and expected counts have one decimal. Other measures have enough to show their bands."""
    measures = table.get("feature", table.get("measure", pd.Series(name, table.index)))
    counted = measures.isin([*COUNTS, "piles"]).to_numpy()
    digits = decimals((table.upper - table.lower)[~counted] / 2, 2) if "upper" in table else 0
    text = {}
    for column in table.columns.intersection(["observed", "expected", "lower", "upper"]):
        values = table[column].astype(float)
        counts = values.map("{:,.1f}".format if column == "expected" else "{:,.0f}".format).mask(values.isna(), "-")
        text[column] = np.where(counted, counts, [number(value, digits) for value in values])
    if "value" in table:
        text["value"] = table.value.map("{:g}".format).to_numpy()
    return table.assign(**text)
