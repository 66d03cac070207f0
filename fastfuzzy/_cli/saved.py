"""Commands that work on saved fits."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fastfuzzy._support.errors import InputError
from fastfuzzy._support.shell import emit, show, tell
from fastfuzzy._support.text import printable

from .options import Items, Jobs, Out, Seed, Source, Tables, Wide, lengthened

if TYPE_CHECKING:
    import pandas as pd

    from fastfuzzy._api.model import Result

_SAVED = "A file from fit --save. Its formula is run as code."


def compare(
    fits: Annotated[list[Path], Argument(help="Files from fit --save. Their formulas are run as code.")],
    tables: Tables,
    bootstrap: Annotated[int, Option(help="Replicates for the tests to which chi-squared does not apply.")] = 0,
    seed: Seed = None,
    jobs: Jobs = 1,
) -> None:
    """Compare saved fits of the same responses."""
    from fastfuzzy._api.compare import compare
    from fastfuzzy._api.model import Result

    distinct = len({path.stem for path in fits}) == len(fits)
    named = {printable(path.stem if distinct else str(path)): Result.load(path) for path in fits}
    summary = compare(named, bootstrap=bootstrap, seed=seed, n_jobs=jobs).summary()
    show(summary)
    tables.save(summary)


def score(
    fit: Annotated[Path, Argument(help=_SAVED)],
    source: Source,
    wide: Wide = False,
    items: Items = None,
    rater: Annotated[str | None, Option(help="The column that names the rater. By default, the fit's.")] = None,
    out: Out = None,
) -> None:
    """Score new raters with a saved fit, as CSV, and report the scores' reliability."""
    from fastfuzzy._api.model import Result
    from fastfuzzy._support.export import csv_text

    scores = _scores(Result.load(fit), source.read(), rater, wide, items)
    emit(csv_text(scores.rename_axis("rater").reset_index()), out)
    tell(
        "Reliability of the scores: "
        + ", ".join(f"{name} {value:.3f}" for name, value in scores.attrs["reliability"].items())
    )


def _scores(
    result: "Result", data: "pd.DataFrame", rater: str | None, wide: bool, items: list[str] | None
) -> "pd.DataFrame":
    from fastfuzzy._data.columns import find_column
    from fastfuzzy._support.names import spelling

    roles = result._data.roles
    if rater is None and spelling(roles.rater or "rater") not in {"rater", *map(spelling, data.columns)}:
        raise InputError(
            f"The fit knows raters by {roles.rater!r}, which this file lacks. Name its column with --rater."
        )
    if wide or items:
        own = rater or roles.rater or "rater"
        keep = list(dict.fromkeys(filter(None, [*roles.covariates, roles.occasion])))
        data = lengthened(data, items, roles.formula.response, own, roles.item or "item", keep)
        rater = own
    if rater is None:
        return result.scores(data)
    names = data[find_column(data, rater)]
    if roles.rater is not None:
        return result.scores(data.assign(**{str(roles.rater): names}))
    scores = result.scores(data)  # In such a fit every row is a rater.
    scores.index = names.loc[scores.index]
    return scores
