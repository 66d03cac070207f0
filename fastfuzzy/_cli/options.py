"""The groups of options that several commands share."""

import dataclasses
import functools
import inspect
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from fastfuzzy._model.options import FITTING, Use
from fastfuzzy._support.errors import InputError

from .arguments import Given, scale_argument, text_list, words
from .flags import parsed, with_flags
from .outputs import figure_file, latex_label, output_file, table_files

if TYPE_CHECKING:
    import pandas as pd

    from fastfuzzy._api.model import Result

_ROWS = {row.name: row for row in FITTING}
# The `quadrature` command has flags of these names that take lists, so they are not among those of `Fitting`.
_OF_THE_RULE = ("n_quad", "quadrature")

Levels = Annotated[int, Option(*_ROWS["levels"].spellings, help=_ROWS["levels"].help)]
Wide = Annotated[bool, Option("--wide", help="The file has a row a rater, with columns q1_c, q1_l, q1_r...")]
Items = Annotated[
    list[str] | None, Option(help="The file has a row a rater. Its items, as Q1,Q2 or a pattern such as 'Q*'.")
]
Caption = Annotated[str | None, Option(help="The caption of a LaTeX table, which is then a numbered float.")]
LatexLabel = Annotated[str | None, Option(callback=latex_label, help="Its label, such as tab:fit.")]
Invalid = Annotated[str, Option(help=_ROWS["invalid"].help)]
Missing = Annotated[list[str] | None, Option(help=_ROWS["missing"].help)]
Seed = Annotated[int | None, Option(help="The same seed gives the same result.")]
Jobs = Annotated[int, Option("--jobs", "-j", help="Workers; -1 is every CPU allowed.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Level = Annotated[float, Option(help="The confidence level.")]
Out = Annotated[
    Path | None, Option("--out", "-o", callback=output_file, help="The file to write. By default, standard output.")
]
Plot = Annotated[Path | None, Option(callback=figure_file, help="Save the figure to this .png, .pdf or .svg file.")]
Scale = Annotated[list[str] | None, Option(help=_ROWS["scale"].help)]
Names = Annotated[list[str] | None, Option(help="Names for the discretized core and spreads. By default, c,l,r.")]


@dataclass(kw_only=True)
class Source:
    """A file, and how to read it."""

    file: Annotated[
        list[Path] | None,
        Argument(
            metavar="FILE...",
            help="CSV, TSV, Excel, Parquet, SPSS, Stata, SAS, .rds or .RData. Several files, or a pattern such as "
            "'raw/*.csv', make one table with a column called file.",
        ),
    ] = None
    encoding: Annotated[str | None, Option(help="Of a text file, such as cp1250.")] = None
    separator: Annotated[str | None, Option(help="Between cells: one character, or tab.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None
    header: Annotated[int | None, Option(help="The line that names the columns; 0 if none does.")] = None
    skip: Annotated[int, Option(help="Rows of labels under the header.")] = 0
    keep: Annotated[list[str] | None, Option(help="Texts that are levels and not missing values, such as NA.")] = None
    table: Annotated[str | None, Option(help="The sheet or R data frame to read.")] = None

    def read(self) -> "pd.DataFrame":
        from fastfuzzy._data.files.read import read

        if not self.file:  # The last argument goes to the formula first, so Typer cannot say which is lacking.
            raise InputError("Missing argument: give the data's FILE, and then the FORMULA if the command takes one.")
        if len(self.file) > 1 and (absent := [str(path) for path in self.file if not _is_file_or_pattern(path)]):
            raise InputError(
                f"There is no file {absent[0]!r}. Put the formula in quotes, and commas between an option's values."
            )
        return read(
            self.file if len(self.file) > 1 else self.file[0],
            encoding=self.encoding,
            separator=self.separator,
            decimal=self.decimal,
            header=self.header,
            table=self.table,
            skip=self.skip,
            keep=words(self.keep),
        )


def _is_file_or_pattern(path: Path) -> bool:
    from fastfuzzy._data.files.several import is_pattern

    return os.path.exists(path) or is_pattern(path)


@with_flags(
    (row for row in FITTING if row.name not in _OF_THE_RULE), after={"discretize": "lowest", "edges": "random_width"}
)
class Fitting:
    """A model, how to fit it, and how to reshape the file for it."""

    formula: Annotated[str, Argument(help='Such as "Fuzzy(c, l, r) ~ x1 + x2". It is run as code.')]
    wide: Wide = False
    items: Items = None
    discretize: Annotated[
        list[str] | None, Option(help="Bin these 2 to 4 corners first; needs --scale and --levels.")
    ] = None
    names: Names = None

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    def fit(self, source: Source, rule: "Quadrature", jobs: int = 1, further: Sequence[str] = ()) -> "Result":
        """`further` are columns that the command needs, though the model may not."""
        from fastfuzzy._api.model import Model
        from fastfuzzy._data.formula import parse_formula, parse_width

        data = source.read()
        given = vars(self) | vars(rule)
        options = parsed((row for row in FITTING if row.use is not Use.SEARCH), given)
        if self.wide or self.items:
            formula = parse_formula(self.formula)
            options |= {role: options[role] or role for role in ("rater", "item")}
            named = filter(None, [options.get("occasion"), self.weights, self.cluster, self.sampling_weights, *further])
            keep = list(dict.fromkeys([*formula.variables, *parse_width(options["width"]).variables, *named]))
            marks = words(self.discretize) or formula.response
            data = lengthened(data, self.items, marks, options["rater"], options["item"], keep)
        if self.discretize:
            data = discretized(
                data, self.discretize, self.levels, self.scale, self.names, options["missing"], self.invalid
            )
            options["scale"] = None
        model = Model(self.formula, data, **options)
        return model.fit(**parsed((row for row in FITTING if row.use is Use.SEARCH), given), n_jobs=jobs)


@dataclass(kw_only=True)
class Tables:
    """Where to write a summary's tables."""

    out: Annotated[
        list[Path] | None,
        Option(
            "--out", "-o", callback=table_files, help="Also write the tables to this .tex, .html, .csv or .md file."
        ),
    ] = None
    caption: Caption = None
    latex_label: LatexLabel = None

    def __post_init__(self) -> None:
        if (self.caption, self.latex_label) != (None, None) and ".tex" not in {
            p.suffix.lower() for p in self.out or ()
        }:
            raise InputError("--caption and --latex-label are for LaTeX. Give --out a file that ends in .tex.")

    def save(self, summary: Any) -> None:
        for path in self.out or ():
            summary.save(path, self.caption, self.latex_label)


@with_flags(_ROWS[name] for name in _OF_THE_RULE)
class Quadrature:
    """The rule of one fit."""


def lengthened(
    data: "pd.DataFrame", items: Given, marks: Sequence[str], rater: str, item: str, keep: Sequence[str]
) -> "pd.DataFrame":
    from fastfuzzy._data.wide import to_long

    long = to_long(
        data,
        items=text_list(items) if items else None,
        rater=rater,
        marks=marks,
        name=marks[0],
        keep=[name for name in keep if name != item],
    )
    return long if item in long else long.rename(columns={"item": item})


def discretized(
    data: "pd.DataFrame", columns: Given, levels: Any, scale: Given, names: Given, missing: Any, invalid: str
) -> "pd.DataFrame":
    from fastfuzzy._data.discretize import discretize

    return discretize(
        data,
        words(columns),
        levels=levels,
        scale=scale_argument(scale),
        missing=missing,
        names=words(names or "c,l,r"),
        invalid=invalid,
    )


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take these dataclasses: Typer is shown their fields in their place."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if dataclasses.is_dataclass(p.annotation)}
    flat = [
        q for p in own for q in (inspect.signature(groups[p.name]).parameters.values() if p.name in groups else [p])
    ]

    @functools.wraps(command)
    def regrouped(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
        command(**values)

    regrouped.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    regrouped.__annotations__ = {p.name: p.annotation for p in flat}
    return regrouped
