"""A goodness of fit as text and as tables."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._support.documents import Document, Summary, Table, plain_table
from fastfuzzy._support.text import figure, frame_lines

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

    def _test(self, name: str) -> str:
        refits = f"{self.n_used:,} parametric refits used, {self.n_failed} failed; seed {self.seed}"
        return f"{name} = {self.statistic:.2f}, p = {figure(self.p_value)} ({refits})"

    def summary(self) -> Summary:
        """The tables and tests, and then what the model misses."""
        sections = self._sections()
        remarks = [*verdict(self.findings, self.n_used), *self._how_to_read(), *self.notes]
        lines = [line for section in sections for line in ("", *section.lines, *section.tests)][1:]
        tables = [section.table for section in sections if section.table]
        tests = [test for section in sections for test in section.tests]
        return Summary.of([*lines, *remarks], Document(tables, [*tests, *remarks]))

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def section(
    title: str,
    table: pd.DataFrame,
    shown: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
    labels: Mapping[str, str] | None = None,
) -> Section:
    """Of a long table, only the rows that fit worst.

    `shown` may turn its numbers into text. `labels` has the words for what its first column names.
    """
    if "flagged" in table:
        title += f": {table.flagged.sum()} of {len(table)} flagged"
        if len(table) > _MOST_ROWS:
            title = f"{title}; the {_MOST_ROWS} that fit worst"
            table = worst_rows(table, _MOST_ROWS)
        table = table.assign(flagged=np.where(table.flagged, "yes", ""))
    coded = table.columns.intersection(["feature", "measure"])
    in_words = table.assign(**{name: table[name].str.replace("_sd", " SD").str.replace("_", " ") for name in coded})
    for_paper = replace(plain_table(title, in_words, stubs=stubs_of(table)), frame=table)
    if labels:
        for_paper = replace(for_paper, labels=[labels[name] for name in table.iloc[:, 0]])
    return Section([title, *frame_lines(shown(table) if shown else table, 3)], for_paper)


def stubs_of(table: pd.DataFrame) -> int:
    """How many columns name a row: those before its first measure."""
    return max(1, int(table.columns.isin(["observed", "estimate", "g2", "q3"]).argmax()))


def worst_rows(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """The rows that fit worst, in their own order. Of those alike in their p-values, the furthest from their bands."""
    distance = np.zeros(len(table))
    if "observed" in table:
        distance = np.asarray((table.observed - table.expected).abs() / (table.upper - table.lower + 1e-9))
    return table.iloc[np.sort(np.lexsort((-distance, table.p_value, ~table.flagged))[:most])]
