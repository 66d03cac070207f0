"""A study on one screen."""

import textwrap

import pandas as pd

from fastfuzzy._support.documents import Document, Summary, number
from fastfuzzy._support.text import aligned

from . import findings, quadrature
from .headings import errors_note
from .results import Results

_WIDTH = 100
_MOST_DESIGNS = 12
_MOST_PARAMETERS = 8


class _Sentences(Document):
    """As CSV, findings are a column of sentences, whether or not a table comes with them."""

    def csv(self) -> str:
        return Document([], self.notes).csv()


def findings_of(study: Results) -> Summary:
    return _summary(study, quadrature.benchmark(study))


def _summary(study: Results, benchmark: quadrature.Benchmark | None) -> Summary:
    title = str(study.spec.get("title", "Simulation study"))
    design = " ".join(findings.design(study))
    found = findings.findings(study, benchmark)
    tables = [benchmark.table(_MOST_DESIGNS)] if benchmark and benchmark.has_table else []
    lines = [title, "", *textwrap.wrap(design, _WIDTH), ""]
    for table in tables:
        lines += [table.caption, *aligned(table.header, table.rows), ""]
    for text in found:
        lines += textwrap.wrap(text, _WIDTH, initial_indent="- ", subsequent_indent="  ")
    if note := errors_note(found):
        lines += ["", *note]
    return Summary.of(lines, _Sentences(tables, [title, design, *found, *note]))


def overview(study: Results) -> list[str]:
    """The findings, and unless the study is of quadrature, each parameter's main measures."""
    benchmark = quadrature.benchmark(study)
    lines = _summary(study, benchmark).splitlines()
    table = study.measures[study.measures["n_used"] > 0]
    if len(table) and not benchmark:
        names = study.parameters(table)
        caption = "The lowest and highest over the conditions" if len(study.cells) > 1 else "The main measures"
        if len(names) > _MOST_PARAMETERS:
            caption += f", for {_MOST_PARAMETERS} of the {len(names):,} parameters"
        rows = [_ranges(name, table[table["parameter"] == name]) for name in names[:_MOST_PARAMETERS]]
        lines += ["", caption, *aligned(["Parameter", "Bias", "RMSE", "Coverage %"], rows)]
    return lines


def _ranges(name: str, rows: pd.DataFrame) -> list[str]:
    return [name, _range(rows["bias"], 3), _range(rows["rmse"], 3), _range(100 * rows["coverage"], 0)]


def _range(values: pd.Series, digits: int) -> str:
    return " to ".join(dict.fromkeys(number(float(end), digits) for end in (values.min(), values.max())))
