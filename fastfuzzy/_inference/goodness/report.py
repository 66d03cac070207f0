"""A goodness of fit as text and as tables."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._support.documents import Document, Summary, Table, decimals, number, p_clause, p_value, plain_table
from fastfuzzy._support.text import frame_lines

from .calibration import verdict

_MOST_ROWS = 12


class Section(NamedTuple):
    """Lines of the text, which show a table, state tests, or both."""

    lines: list[str]
    table: Table | None = None
    tests: Sequence[str] = ()


class Report(ABC):
    """What `Result.goodness_of_fit` returns. Each family's is a dataclass with its own tables."""

    findings: tuple[str, ...]
    statistic: float
    p_value: float
    n_used: int
    n_failed: int
    seed: int
    notes: tuple[str, ...]

    @abstractmethod
    def _sections(self) -> list[Section]:
        """The remarks go on from the last of them."""

    @abstractmethod
    def _figure(self) -> Any: ...

    def _how_to_read(self) -> list[str]:
        return []

    def _words(self) -> Mapping[str, str]:
        """The labels of any parameters that it names."""
        return {}

    def _test(self, name: str) -> str:
        refits = f"{self.n_used:,} parametric refits used, {self.n_failed} failed; seed {self.seed}"
        return f"{name} = {self.statistic:.2f}, {p_clause(self.p_value)} ({refits})"

    def summary(self) -> Summary:
        """The tables and tests, and then what the model misses, as text that also has `as_latex` and `save`."""
        sections = self._sections()
        remarks = [*verdict(self.findings, self.n_used), *self._how_to_read(), *self.notes]
        lines = [line for section in sections for line in ("", *section.lines, *section.tests)][1:]
        tables = [section.table for section in sections if section.table]
        tests = [test for section in sections for test in section.tests]
        return Summary.of([*lines, *remarks], Document(tables, [*tests, *remarks], words=self._words()))

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def section(
    title: str,
    table: pd.DataFrame,
    shown: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
    labels: Mapping[str, str] | None = None,
) -> Section:
    """Of a long table, only the rows that fit worst.

    `shown` may turn its numbers into text, for the screen and for a paper alike.
    `labels` has the words for what its first column names.
    """
    if "flagged" in table:
        title += f": {table.flagged.sum()} of {len(table)} flagged"
        if len(table) > _MOST_ROWS:
            title = f"{title}; the {_MOST_ROWS} that fit worst"
        table = at_most(table, _MOST_ROWS).drop(columns="discrepancy")
        table = table.assign(flagged=np.where(table.flagged, "yes", ""))
    text = shown(table) if shown else table
    coded = table.columns.intersection(["feature", "measure"])
    in_words = text.assign(**{name: table[name].str.replace("_sd", " SD").str.replace("_", " ") for name in coded})
    digits = decimals(table.get("se", ()))
    for_paper = replace(plain_table(title, in_words, digits, stubs_of(table)), frame=table)
    if labels:
        for_paper = replace(for_paper, labels=[labels[name] for name in table.iloc[:, 0]])
    text = text.assign(**{name: text[name].map(p_value) for name in text.filter(like="p_value")})
    measures = text.iloc[:, stubs_of(table) :].select_dtypes(float)
    text = text.assign(**{name: [number(value, digits) for value in measures[name]] for name in measures})
    return Section([title, *frame_lines(text)], for_paper)


def stubs_of(table: pd.DataFrame) -> int:
    """How many columns name a row: those before its first measure."""
    return max(1, int(table.columns.isin(["observed", "estimate", "g2", "q3"]).argmax()))


def at_most(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """The rows to show: all in their order, or if they are too many, those that fit worst."""
    return table if len(table) <= most else worst_first(table).head(most)


def worst_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[np.lexsort((-_raw_misfit(table), -table.discrepancy.fillna(0), ~table.flagged))]


def _raw_misfit(table: pd.DataFrame) -> pd.Series:
    """Without refits, this is all that there is to go by."""
    if "g2" in table:
        return table.g2
    if "q3" in table:
        return (table.q3 - table.q3.median()).abs()
    if "gap" in table:
        return table.gap.abs() / table.cores_se
    return (table.observed - table.expected).abs() / (table.observed.abs() + table.expected.abs())
