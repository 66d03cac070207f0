"""Commands that fit a file."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from fastfuzzy._support.errors import InputError
from fastfuzzy._support.shell import emit, show

from .arguments import number_list, text_list, words
from .options import Fitting, Jobs, Json, Level, Out, Plot, Quadrature, Scheduler, Seed, Source, Tables
from .outputs import output_file, output_folder, table_files

if TYPE_CHECKING:
    from fastfuzzy._api.model import Result

Replicates = Annotated[int, Option("--n", "-n", "--replicates", help="The number of refits.")]


def fit(
    source: Source,
    fitting: Fitting,
    rule: Quadrature,
    tables: Tables,
    intervals: Annotated[str, Option(help="wald or profile. sandwich is the same as --errors robust.")] = "wald",
    level: Level = 0.95,
    effect_sizes: Annotated[
        bool, Option("--effect-sizes", help="Also give each effect as an odds ratio, in SDs and in points.")
    ] = False,
    wald_test: Annotated[
        list[str] | None, Option(help='Test equations together, as "x1 = 0, x2 = x3". May be repeated.')
    ] = None,
    scores: Annotated[
        Path | None, Option(callback=output_file, help="Write each rater's posterior mean and SD to this CSV file.")
    ] = None,
    information: Annotated[
        Path | None, Option(callback=output_file, help="Write the items' information curves to this CSV file.")
    ] = None,
    consensus: Annotated[
        list[Path] | None,
        Option(callback=table_files, help="For a slider: write each item's typical interval, in a format of --out."),
    ] = None,
    plots: Annotated[Path | None, Option(callback=output_folder, help="Save the figures in this folder.")] = None,
    save: Annotated[
        Path | None, Option(callback=output_file, help="Save the fit, with the data that it uses, to this JSON file.")
    ] = None,
    jobs: Jobs = 1,
    as_json: Json = False,
) -> None:
    """Fit a model and print its summary."""
    from fastfuzzy._support.export import csv_text

    if intervals == "sandwich":
        if fitting.errors == "model":
            raise InputError("--intervals sandwich means --errors robust, so it cannot go with --errors model.")
        fitting = dataclasses.replace(fitting, errors="robust")  # type: ignore[type-var]
    result = fitting.fit(source, rule, jobs)
    if save:
        result.save(save)
    summary = result.summary(level, intervals) if tables.out or not as_json else None
    sizes = result.effect_sizes(level) if effect_sizes else None
    tests = [result.wald_test(hypothesis) for hypothesis in wald_test or ()]
    for part in [sizes, *tests]:
        if summary and part is not None:
            summary = summary.followed_by(part.summary())
    typical = result.consensus(level=level) if "consensus" in result._fit.spec.family.offers and result.usable else None
    if as_json:
        _print_json(
            _described(result)
            | {
                "conf_int": _by_parameter(result.conf_int(level, intervals)),
                "reliability": result.reliability().to_dict(),
            }
            | ({} if typical is None else {"consensus": typical.to_dict("records")})
            | ({} if sizes is None else {"effect_sizes": sizes.to_dict("index")})
            | ({"wald_tests": list(map(vars, tests))} if tests else {})
        )
    else:
        show(summary if typical is None else f"{summary}\n\n{typical.summary()}")
    tables.save(summary)
    if scores:
        emit(csv_text(result.scores().rename_axis("rater").reset_index()), scores)
    if information:
        emit(csv_text(result.information()), information)
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
        for name in _figures(result):
            _save_plot(name, result, plots / f"{name}.png")
    if consensus:  # Last, since it is refused for a fit that has none.
        Tables(out=consensus).save((result.consensus() if typical is None else typical).summary())


def _figures(result: "Result") -> list[str]:
    """Those that the fit has."""
    offered = result._fit.spec.family.offers
    applies = {
        "tree": "tree" in offered,
        "effects": result._data.sample.covariates.size,
        "effect_sizes": result._data.sample.covariates.size and result.usable,
        "information": result.usable,
        "consensus": "consensus" in offered and result.usable,
        "raters": "raters" in offered,
    }
    return ["responses", "coefficients", "scores", *(name for name in applies if applies[name])]


def bootstrap(
    source: Source,
    fitting: Fitting,
    rule: Quadrature,
    tables: Tables,
    n: Replicates = 1000,
    kind: Annotated[str, Option(help="case or parametric.")] = "case",
    strata: Annotated[str | None, Option(help="Resample within the levels of this column.")] = None,
    intervals: Annotated[str, Option(help="percentile, basic or bca.")] = "percentile",
    level: Level = 0.95,
    seed: Seed = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    save: Annotated[
        Path | None,
        Option(callback=output_file, help="Keep the replicates in this JSON file as they finish, and resume from it."),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Refit resamples and print the intervals."""
    from fastfuzzy._inference.intervals import BOOTSTRAP_KINDS, BOOTSTRAP_METHODS
    from fastfuzzy._support import limits
    from fastfuzzy._support.checks import choice, confidence, whole
    from fastfuzzy._support.pools import dask_backend

    level, intervals = confidence(level), choice("--intervals", intervals, BOOTSTRAP_METHODS)
    n, kind = whole("n", n, 1, limits.REPLICATES), choice("kind", kind, BOOTSTRAP_KINDS)
    with dask_backend(scheduler):
        result = fitting.fit(source, rule)
        replicates = result.bootstrap(n, kind, seed=seed, strata=strata, n_jobs=jobs, progress=True, save=save)
        ends = replicates.conf_int(level, intervals) if as_json else None  # BCa's jackknife runs on the workers too.
        summary = replicates.summary(level, intervals) if tables.out or not as_json else None
    if as_json:
        content = {"n": n, "kind": kind, "seed": replicates.seed, "n_failed": replicates.n_failed}
        content |= {"status": replicates.status.value_counts().to_dict(), "params": result.params.to_dict()}
        content |= {"bse": replicates.bse.to_dict(), "bias": replicates.bias.to_dict()}
        _print_json(content | {"conf_int": _by_parameter(ends), "fit": _described(result)})
    else:
        show(summary, *result._data.notes)
    tables.save(summary)
    _save_plot("bootstrap", replicates, plot, level=level, method=intervals)


def quadrature(
    source: Source,
    fitting: Fitting,
    n_quad: Annotated[list[str] | None, Option("--n-quad", "-H", help="The H to try, as 5,11,21,41,81,161.")] = None,
    rules: Annotated[list[str] | None, Option(help="Of gauss-hermite, adaptive and grid. By default, all.")] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Show what each H and rule does to a fit, and recommend one."""
    chosen: Any = {"n_quad": number_list("-H", n_quad)} if n_quad else {}
    chosen |= {"rules": words(rules)} if rules else {}
    check = fitting.fit(source, Quadrature()).check_quadrature(**chosen)
    _report(check, as_json)
    _save_plot("quadrature", check, plot)


def gof(
    source: Source,
    fitting: Fitting,
    rule: Quadrature,
    n: Replicates = 500,
    seed: Seed = None,
    jobs: Jobs = 1,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Show where the model fails: patterns, items, pairs of items, widths, and the cores alone."""
    check = fitting.fit(source, rule).goodness_of_fit(n, seed=seed, n_jobs=jobs, progress=True)
    _report(check, as_json)
    _save_plot("goodness_of_fit", check, plot)


def dif(
    source: Source,
    fitting: Fitting,
    rule: Quadrature,
    tables: Tables,
    group: Annotated[str, Option(help="The column that names the groups. The first in order is the reference.")],
    anchors: Annotated[
        list[str] | None, Option(help="Items known to have no shift, as Q1,Q2 or a pattern. By default, found.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Test each item for differential functioning between groups."""
    table = fitting.fit(source, rule, further=[group]).dif(group, text_list(anchors) if anchors else None)
    if as_json:
        _print_json(table.attrs | {"items": table.to_dict("records")})
    else:
        show(table.summary())
    tables.save(table.summary())
    _save_plot("dif", table, plot)


def predict(
    source: Source,
    fitting: Fitting,
    rule: Quadrature,
    new: Annotated[Path | None, Option(help="The covariates to predict for. By default, the rows fitted.")] = None,
    random_effect: Annotated[str, Option(help="zero, or average to integrate over it.")] = "zero",
    level: Level = 0.95,
    out: Out = None,
) -> None:
    """Write predicted probabilities, hesitation and spreads, or a slider's positions and widths, as CSV."""
    import pandas as pd

    from fastfuzzy._support.export import csv_text

    result = fitting.fit(source, rule)
    rows = (
        result._data.rows
        if new is None
        else Source(file=[new], encoding=source.encoding, decimal=source.decimal, keep=source.keep).read()
    )
    table = result.predict(None if new is None else rows, random_effect=random_effect, level=level)
    emit(csv_text(pd.concat([rows, table], axis=1)), out)


def paper(source: Source) -> None:
    """Rebuild the paper's tables from the authors' data."""
    from fastfuzzy._api.paper import tables

    show(tables(source.read()))


def _described(result: "Result") -> dict[str, Any]:
    names = (
        "llf",
        "aic",
        "bic",
        "nobs",
        "converged",
        "usable",
        "fixed",
        "status",
        "message",
        "on_boundary",
        "method",
        "errors",
        "n_quad",
        "quadrature",
        "notes",
    )
    content = {"formula": result.model.formula, "params": result.params.to_dict(), "bse": result.bse.to_dict()}
    lacking = ("aic", "bic") if result._data.survey else ()
    content |= {name: None if name in lacking else getattr(result, name) for name in names}
    return content | {"row_counts": result.model.row_counts}


def _by_parameter(ends: Any) -> dict[str, Any]:
    from fastfuzzy._support.export import number_json

    return dict(zip(ends.index, number_json(ends.to_numpy()), strict=True))


def _print_json(content: dict[str, Any]) -> None:
    from fastfuzzy._support.export import json_text

    print(json_text(content))


def _report(check: Any, as_json: bool) -> None:
    if as_json:
        _print_json(
            {
                key: value.to_dict("records") if hasattr(value, "columns") else value
                for key, value in vars(check).items()
            }
        )
    else:
        show(check.summary())


def _save_plot(name: str, subject: Any, path: Path | None, **options: Any) -> None:
    if path is not None:
        from fastfuzzy import plots
        from fastfuzzy._support.canvas import save

        save(getattr(plots, name)(subject, **options), path)
