"""Tables for a journal or a notebook, as LaTeX, HTML, Markdown and CSV."""

import functools
import html
import itertools
import math
import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from . import latex
from .errors import InputError
from .export import csv_column, csv_text, markdown_escaped
from .files import write_atomically
from .layout import Layout, lay_out, two_lines
from .notes import fact_of
from .text import Text, printable

# What fits a page of LaTeX's article class. A larger table is set in several parts.
_PAGE_ROWS, _PAGE_CHARACTERS = 40, 76
_MARKS = "*†‡"
_NUMBER = re.compile(r"[-<(\[]*\s?(\d|inf)[-\d\s.,()\[\]%e+inf]*[*†]?|-")
# The booktabs package draws better rules, but a document need not have it.
_RULES = "".join(rf"\providecommand{{\{name}rule}}{{\hline}}" for name in ("top", "mid", "bottom"))
_SMALL = r"\small\setlength{\tabcolsep}{4pt}"
_FLOAT = rf"\begin{{table}}[htbp]\centering{_SMALL}", r"\end{table}"
_IN_PLACE = rf"\begin{{center}}{_SMALL}\begin{{minipage}}{{\linewidth}}\centering", r"\end{minipage}\end{center}"
_HEADINGS = {
    **{name: name for name in ("z", "t", "df")},
    "p_value": "p",
    "p_adjusted": "Adjusted p",
    "se": "Standard error",
    "effect_size": "Shift in SDs",
    "used": "Replicates used",
    "c": "Core",
    "l": "Left spread",
    "r": "Right spread",
    "first": "First item",
    "second": "Second item",
    "g2": "G²",
    "g2_p_value": "p for G²",
    "q3": "Residual correlation",
    "cores": "Cores alone",
    "cores_se": "Standard error (cores)",
    "n_commonest": "Its count",
    "n_one_item": "From one item",
    "n_quad": "Points H",
    "loglike_error": "Log-likelihood error",
    "max_shift": "Largest shift",
}
FORMATS = {".tex": "latex", ".html": "html", ".htm": "html", ".md": "markdown", ".csv": "csv", ".txt": "text"}


def number(value: Any, digits: int = 3) -> str:
    """With that many decimals, and no sign on a zero. No value is a dash."""
    if value is None or str(value) == "<NA>" or value != value:
        return "-"
    if isinstance(value, bool) or not isinstance(value, float):
        return f"{value:,}" if isinstance(value, int) and not isinstance(value, bool) else str(value)
    text = f"{value:.{digits}f}" if abs(value) < 1e7 else f"{value:.2e}"
    return text.removeprefix("-") if math.isfinite(value) and not float(text) else text


def decimals(errors: Iterable[float], usual: int = 3) -> int:
    """For a whole column: the usual number, or enough to show the smallest of its standard errors."""
    smallest = min((error for error in errors if 0 < error < math.inf), default=1.0)
    return max(usual, min(12, -math.floor(math.log10(smallest / 2))))


def heading(column: str) -> str:
    """A column's name in words. What stands in brackets is the user's own."""
    name, bracket, rest = column.partition("[")
    words = _HEADINGS.get(name, name.replace("_", " ").capitalize())
    return f"{words} ({rest.removesuffix(']')})" if bracket else words


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value)


def p_clause(value: float) -> str:
    return f"p = {p_value(value)}".replace("= <", "< ")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as they are shown, of which the first `stubs` in a row name it; and the same with all their digits."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    frame: Any
    stubs: int = 1
    groups: Sequence[str] = ()  # For LaTeX: each row's group, whose name goes above it on a line of its own.
    labels: Sequence[str] = ()  # For LaTeX: each row's last stub in words.
    for_paper: Sequence["Table"] = ()  # For LaTeX: tables that say the same more briefly, and take its place.

    def is_numeric(self, column: int) -> bool:
        return column >= self.stubs and all(_NUMBER.fullmatch(row[column]) or not row[column] for row in self.rows)

    def layout(self) -> Layout:
        return lay_out(self.header, self.rows, self.stubs, [self.is_numeric(k) for k in range(len(self.header))])

    def in_words(self) -> "Table":
        """With its labels in place of its last stub."""
        if not self.labels:
            return self
        rows = [
            [*row[: self.stubs - 1], label, *row[self.stubs :]]
            for row, label in zip(self.rows, self.labels, strict=True)
        ]
        return replace(self, rows=rows, labels=())

    def with_columns(self, columns: Sequence[int]) -> "Table":
        rows = [[row[k] for k in columns] for row in self.rows]
        stubs = sum(k < self.stubs for k in columns)
        return replace(self, header=[self.header[k] for k in columns], rows=rows, stubs=stubs)


@dataclass(frozen=True, eq=False)
class Document:
    """Tables, and the notes under them."""

    tables: Sequence[Table]
    notes: Sequence[str] = ()
    homes: Sequence[int] = ()  # For LaTeX: the number of the table that each note goes under, if not the last.
    words: Mapping[str, str] = field(default_factory=dict)  # For LaTeX: the labels of names that the notes may use.

    @property
    def note_homes(self) -> list[int]:
        return [max(home, bool(self.tables)) for home in self.homes] or [len(self.tables)] * len(self.notes)

    def html(self) -> str:
        parts = []
        for table in self.tables:
            styles = [
                f' style="text-align:{"right" if table.is_numeric(k) else "left"}"' for k in range(len(table.header))
            ]
            head, *body = (
                "<tr>"
                + "".join(f"<{tag}{style}>{_html(cell)}</{tag}>" for cell, style in zip(row, styles, strict=True))
                + "</tr>"
                for tag, row in [("th", table.header), *(("td", row) for row in table.rows)]
            )
            caption = f'<caption style="text-align:left">{_escaped(table.caption)}</caption>' if table.caption else ""
            parts.append("\n".join([f"<table>{caption}", f"<thead>{head}</thead><tbody>", *body, "</tbody></table>"]))
        return "\n".join([*parts, *(f"<p><small>{_escaped(note)}</small></p>" for note in self.notes)]) + "\n"

    def markdown(self) -> str:
        parts = []
        for table in self.tables:
            rule = ["--:" if table.is_numeric(k) else "---" for k in range(len(table.header))]
            head, *body = ([markdown_escaped(cell) for cell in row] for row in [table.header, *table.rows])
            lines = "\n".join(f"| {' | '.join(row)} |" for row in [head, rule, *body])
            if table.caption:
                parts.append(f"**{markdown_escaped(table.caption)}**")
            parts.append(lines)
        return "\n\n".join([*parts, *map(markdown_escaped, self.notes)]) + "\n"

    def csv(self) -> str:
        """The tables; or if there are none, the notes as a column."""
        return "\n".join(csv_text(table.frame) for table in self.tables) or csv_column("note", self.notes)

    def latex(self, caption: str | None = None, label: str | None = None) -> str:
        """With a caption or a label, the tables are numbered floats. The first takes those."""
        floating = caption is not None or label is not None
        opening, closing = _FLOAT if floating else _IN_PLACE
        parts: list[str] = []
        count = itertools.count(1)
        for home, whole in enumerate(self.tables, 1):
            blocks, keys = [], []
            for each in whole.for_paper or [whole]:
                number = next(count)
                table, key = _shortened(each.in_words())
                title = latex.escaped(table.caption) if caption is None or number > 1 else latex.caption(caption)
                suffix = f"-{number}" if number > 1 else ""
                tag = "" if label is None else rf"\label{{{latex.checked_label(label)}{suffix}}}"
                blocks += _blocks(table, title, tag, floating)
                keys += key
            notes = self._latex_notes(home, keys)
            if floating and notes:
                blocks[-1].append(rf"\par\smallskip\raggedright{notes}")
            parts += ["\n".join([opening, *block, closing]) for block in blocks]
            if notes and not floating:
                parts.append(notes)
        if not self.tables and self.notes:
            parts.append(self._latex_notes(0, []))
        return latex.with_stand_ins("\n\n".join([_RULES, *parts]) + "\n")

    def _latex_notes(self, number: int, keys: list[str]) -> str:
        own = [fact_of(note) for note, home in zip(self.notes, self.note_homes, strict=True) if home == number]
        facts = [re.sub(r"(?<= )-(?=\d)", "−", fact.removeprefix("- ")) for fact in [*keys, *own] if fact]
        notes = " ".join(fact if fact.endswith((".", ":", "?")) else f"{fact}." for fact in facts)
        notes = latex.escaped(self._without_code(notes))
        notes = re.sub(r"(?<=\d), p (=|\\textless\{\}) ", r",~p~\1~", notes)  # A test and its p-value share a line.
        return rf"{{\footnotesize\noindent\emph{{Note.}} {notes}\par}}" if notes else ""

    def _without_code(self, text: str) -> str:
        """With parameters and columns called what the tables call them. A plain word may be prose, so it stays."""
        words = {name: label for name, label in self.words.items() if re.search(r"[\[~]|cross_loading|width_", name)}
        for table in self.tables:
            words |= {name: own for name, own in _HEADINGS.items() if "_" in name and own in table.header}
        if not (found := sorted((name for name in words if name in text), key=len, reverse=True)):
            return text
        names = rf"(?<![\w~])(?:{'|'.join(map(re.escape, found))})(?!\w)"
        return re.sub(names, lambda name: f"“{words[name[0]]}”", text)


def _shortened(table: Table) -> tuple[Table, list[str]]:
    """Without columns of dashes; and the key to any marks.

    If it spares the table a split, standard errors are headed SE, and a column of yeses becomes marks on the rows.
    """
    values = [{row[k] for row in table.rows} for k in range(len(table.header))]
    table = table.with_columns([k for k, own in enumerate(values) if k <= table.stubs or own != {"-"}])
    if len(table.layout().parts) == 1:
        return table, []
    every = range(len(table.header))
    yeses = [k for k in every[table.stubs :] if {row[k] for row in table.rows} <= {"yes", ""}]
    marks = dict(zip(yeses, _MARKS, strict=False))
    rows = [[row[0] + "".join(marks[k] for k in marks if row[k]), *row[1:]] for row in table.rows]
    header = ["SE" if name.startswith(_HEADINGS["se"]) else name for name in table.header]
    short = replace(table, header=header, rows=rows).with_columns([k for k in every if k not in marks])
    if len(short.layout().parts) >= len(table.layout().parts):
        return table, []
    return short, [f"{mark} {table.header[k]}." for k, mark in marks.items()]


def _blocks(table: Table, title: str, tag: str, floating: bool) -> list[list[str]]:
    """The lines of each part of a table, under its title."""
    layout = table.layout()
    blocks = []
    for k, (columns, rows) in enumerate(itertools.product(layout.parts, _pages(table, layout))):
        if floating:
            head = r"Table \thetable{} (continued)\par" if k else rf"\caption{{{title}}}{tag}"
        elif k:
            head = f"{title} (continued)".strip() + r"\par"
        else:
            head = title.strip() + r"\par" if title else ""
        values = {row[j] for row in rows if not isinstance(row, str) for j in columns[table.stubs :]}
        if columns is layout.parts[0] or values != {"-"}:
            lines = [head and head + r"\smallskip", layout.type.command, *_tabular(table, layout, columns, rows)]
            blocks.append([line for line in lines if line])
    return blocks


def _html(cell: str) -> str:
    return _escaped(_with_symbols(cell))


def _escaped(text: str) -> str:
    return html.escape(printable(" ".join(text.split())))


def _with_symbols(cell: str) -> str:
    if not _NUMBER.fullmatch(cell):
        return cell
    return "–" if cell == "-" else cell.replace("-", "−").replace("inf", "∞")


def _pages(table: Table, layout: Layout) -> list[list[Sequence[str] | str]]:
    """The rows and the groups' names that go on each page."""
    pages: list[list[Sequence[str] | str]] = [[]]
    wrapped = 0  # The lines that this page's rows take beyond one each.
    for k, row in enumerate(table.rows):
        starts = bool(table.groups) and (not k or table.groups[k] != table.groups[k - 1])
        if len(pages[-1]) + wrapped + 4 * starts >= _PAGE_ROWS:
            pages.append([])
            wrapped = 0
        if table.groups and (starts or not pages[-1]):
            pages[-1] += textwrap.wrap(table.groups[k], _PAGE_CHARACTERS)
        pages[-1].append(row)
        wrapped += max(map(layout.lines, row)) - 1
    return pages


def _tabular(table: Table, layout: Layout, columns: list[int], lines: list[Sequence[str] | str]) -> list[str]:
    rows = [row for row in lines if not isinstance(row, str)]

    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    def head(k: int) -> str:
        lines = list(map(latex.escaped, two_lines(table.header[k])))
        return (
            lines[0]
            if len(lines) == 1
            else rf"\shortstack[{'r' if table.is_numeric(k) else 'l'}]{{{lines[0]}\\{lines[1]}}}"
        )

    def alignment(k: int) -> str:
        return (
            "r" if table.is_numeric(k) else "l" if all(layout.lines(row[k]) == 1 for row in rows) else layout.paragraph
        )

    def cell(text: str, k: int) -> str:
        """In the last column, a ragged edge would take over the command that ends the row."""
        ragged = layout.lines(text) > 1 and k != columns[-1] and not table.is_numeric(k)
        return (r"\raggedright " if ragged else "") + latex.escaped(_with_symbols(text))

    body = [
        line([rf"\multicolumn{{{len(columns)}}}{{l}}{{\rule{{0pt}}{{2.6ex}}\emph{{{latex.escaped(row)}}}}}"])
        if isinstance(row, str)
        else line([cell(row[k], k) for k in columns])
        for row in lines
    ]
    return [
        rf"\begin{{tabular}}{{{''.join(map(alignment, columns))}}}",
        *(r"\toprule", line(list(map(head, columns))), r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}",
    ]


class Summary(Text):
    """Text that can also be had as tables, and that a notebook shows as those."""

    _source: Document | Callable[[], Document]

    @classmethod
    def of(cls, lines: Sequence[str], document: Document | Callable[[], Document]) -> "Summary":
        """The document may be a function that makes it, which is called only if tables are asked for."""
        summary = cls("\n".join(map(printable, lines)))
        summary._lines = list(lines)
        summary._source = document
        return summary

    @functools.cached_property
    def _document(self) -> Document:
        return self._source() if callable(self._source) else self._source

    def followed_by(self, other: "Summary") -> "Summary":
        """Both texts, and both sets of tables and notes. A note that both have is given once."""
        first, second = self._document, other._document
        repeated = set(map(fact_of, first.notes)) & set(map(fact_of, second.notes))
        new = [k for k, note in enumerate(second.notes) if fact_of(note) not in repeated]
        homes = [*first.note_homes, *(len(first.tables) + second.note_homes[k] for k in new)]
        notes = [*first.notes, *(second.notes[k] for k in new)]
        document = Document([*first.tables, *second.tables], notes, homes, {**first.words, **second.words})
        said = {note for note in second.notes if fact_of(note) in repeated}
        return Summary.of([*self._lines, "", *(line for line in other._lines if line not in said)], document)

    def as_text(self) -> str:
        return str(self) + "\n"

    def as_latex(self, caption: str | None = None, label: str | None = None) -> str:
        """Tables for a paper, with the rows named in words and the notes free of advice. They look best with booktabs.

        Args:
            caption: For the first table. With it or a label, the tables are numbered floats. It is plain text, except
                for mathematics between dollars and the commands for citations, references and emphasis.
            label: For references, such as "tab:fit". Further tables get "tab:fit-2", and so on.
        """
        return self._document.latex(caption, label)

    def as_html(self) -> str:
        return self._document.html()

    def as_markdown(self) -> str:
        return self._document.markdown()

    def as_csv(self) -> str:
        """The tables with all their digits, with an empty line between them."""
        return self._document.csv()

    def save(self, path: Any, caption: str | None = None, label: str | None = None) -> None:
        """Write it in the format that the name's ending calls for. `caption` and `label` are for LaTeX."""
        kind = format_of(Path(path))
        text = self.as_latex(caption, label) if kind == "latex" else getattr(self, f"as_{kind}")()
        if kind == "html":
            text = '<meta charset="utf-8">\n' + text
        write_atomically(Path(path), text.encode())

    _repr_html_ = as_html


def format_of(path: Path) -> str:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot tell the format of {path}. End its name in {', '.join(FORMATS)}.")
    return FORMATS[path.suffix.lower()]


def plain_table(caption: str, frame: Any, digits: int = 3, stubs: int = 1) -> Table:
    """A DataFrame under headings in words. A column of whole numbers has no decimals."""
    whole = [name for name, column in frame.select_dtypes(float).items() if (column % 1 == 0).all()]
    rows = [
        [
            p_value(value) if str(name).endswith("p_value") else number(value, 0 if name in whole else digits)
            for name, value in row.items()
        ]
        for row in frame.astype(object).to_dict("records")
    ]
    return Table(caption, [heading(str(name)) for name in frame.columns], rows, frame, stubs)
