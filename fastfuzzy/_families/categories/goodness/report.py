"""The tables of a goodness of fit for categories."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from fastfuzzy._inference.goodness.report import Report, Section, section, stubs_of
from fastfuzzy._support.documents import p_clause, plain_table
from fastfuzzy._support.text import frame_lines

_TITLES = (
    "Items",
    "Pairs of items",
    "How much raters differ in width",
)
_CORES = "The estimates beside those from the cores alone"


@dataclass(frozen=True, eq=False)
class GoodnessOfFit(Report):
    """What `Result.goodness_of_fit` returns. A p-value is NaN if there were no refits.

    Attributes:
        table: One row a pattern (c, l, r), with observed and expected counts, the Pearson residual, and the `lower`
            and `upper` ends of the band that holds 95% of refits. `pooled` counts those of the observed responses that
            had a shorter spread, and were recorded as this pattern under `edges="pool"`.
        statistic: G² = 2 Σ observed · ln(observed / expected).
        p_value: The share of refits, counting the data as one, whose G² is at least as large.
        crisp_observed: The number of responses with no spread.
        crisp_expected: The number that the model expects.
        crisp_p_value: Two-sided, for the difference.
        n_used: Refits that converged.
        n_failed: Refits that did not.
        seed: The seed that was given or drawn.
        notes: The fit's notes on rows pooled or left out.
        items: One row an item: G² over its patterns, and its `infit`. That is above its `expected` value if the item
            follows the raters' scores less than the model says. The expected value is often near 0.8, and not 1,
            because the scores come from the same responses.
        pairs: One row for each two items: `q3`, the correlation of their residuals, with its band.
        width: The SD of the raters' mean widths: `observed`, `expected`, the band and a p-value.
        cores: One row for each α, β, σ and correlation: the estimate beside that from the cores alone. With one
            response a rater and one trait, the cores alone hold σ at its estimate.
        findings: What is flagged, in words, with the option to try next. Rows are named from the worst on.
        labels: The categories' labels, if they have any.

    A table that does not apply to the model is empty. If the model is right, there is about one chance in twenty that
    any row of a table is `flagged`. A row's `discrepancy` is its distance from the refits' median, in their SDs, and
    decides which rows fit worst.
    """

    table: pd.DataFrame
    statistic: float
    p_value: float
    crisp_observed: int
    crisp_expected: float
    crisp_p_value: float
    n_used: int
    n_failed: int
    seed: int
    notes: tuple[str, ...]
    items: pd.DataFrame = field(default_factory=pd.DataFrame)
    pairs: pd.DataFrame = field(default_factory=pd.DataFrame)
    width: pd.DataFrame = field(default_factory=pd.DataFrame)
    cores: pd.DataFrame = field(default_factory=pd.DataFrame)
    findings: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    _parameter_labels: dict[str, str] = field(default_factory=dict, repr=False)

    def _sections(self) -> list[Section]:
        shown = _as_shown(self.table, self.labels)
        tests = [self._test("G²")]
        digits = {"expected": 2, "residual": 2, "lower": 1, "upper": 1}
        text = shown.assign(**{name: shown[name].map(f"{{:.{count}f}}".format) for name, count in digits.items()})
        if self.table[["l", "r"]].any(axis=None):
            tests.append(
                f"Crisp responses: {self.crisp_observed:,} observed, {self.crisp_expected:,.1f} expected, "
                f"{p_clause(self.crisp_p_value)}"
            )
        patterns = replace(plain_table("Response patterns", shown, 2, stubs_of(shown)), frame=self.table)
        others = zip(_TITLES, (self.items, self.pairs, self.width), strict=True)
        cores = [section(_CORES, self.cores, labels=self._parameter_labels)] if len(self.cores) else []
        return [
            Section(frame_lines(text.replace("nan", "-")), patterns, tests),
            *(section(title, table) for title, table in others if len(table)),
            *cores,
            Section([]),
        ]

    def _words(self) -> dict[str, str]:
        return self._parameter_labels

    def _how_to_read(self) -> list[str]:
        found = []
        if self.table.pooled.any():
            found.append(
                "A spread of 'any' is pooled: at an end of the scale, spreads of every length count as one pattern."
            )
        if "infit" in self.items:
            usual = f"about {self.items.expected.median():.2f} here" if self.n_used else "known only from refits"
            found.append(
                f"Infit is judged against its expected value, which is {usual}, and not against 1. The raters' scores "
                "come from the same responses, which makes the residuals smaller. An item is flagged if either its "
                "infit or its G² is unusual, so one of the two may look ordinary."
            )
        return found

    def _figure(self) -> Any:
        from .figure import category_goodness

        return category_goodness(self)


def _as_shown(table: pd.DataFrame, labels: tuple[str, ...]) -> pd.DataFrame:
    """Crisp responses have only a category, and a pooled pattern stands for a spread of any length."""
    if not table[["l", "r"]].any(axis=None):
        named = table.assign(c=labels) if labels else table
        return named.drop(columns=["l", "r", "pooled"]).rename(columns={"c": "category"})
    if not table.pooled.any():
        return table.drop(columns="pooled")
    sides = {side: table[side].astype(str).mask((table.pooled > 0) & (table[side] > 0), "any") for side in "lr"}
    return table.assign(**sides)
