"""A study's design and its findings, in sentences."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from fastfuzzy._support import checks
from fastfuzzy._support.notes import Advice, Note
from simstudy._design.fittings import COMPUTATION_KEYS
from simstudy._design.spec import canonical, shown, varied

from . import optimisers, quadrature
from .headings import supported
from .results import Results
from .wording import condition, joined, short, where

_CLEAR = ndtr(3)  # A clear bias is three Monte Carlo errors from zero, or more if there are few replications.
MOST = 0.8  # A measure that rests on a smaller share of its fits is pointed out.


def band(level: float, count: Any) -> Any:
    """Half the width of the range in which 95% of rates lie, if the true rate is `level`."""
    return 1.96 * np.sqrt(level * (1 - level) / np.maximum(count, 1))


def design(study: Results) -> list[str]:
    spec = study.spec
    generate = study.spec["generate"]
    given = _settings(generate, "from", "function")
    origin = "from the model"
    if "from" in generate or "function" in generate:
        origin = f"from the fit in {generate['from']}" if "from" in generate else f"by {generate['function']}"
    sentences = [f"Data are drawn {origin}{', with ' + given if given else ''}."]
    for section, opening in (("generate", "The design crosses"), ("fit", "Every data set is fitted with each")):
        if factors := [
            f"{key} ({', '.join(short(shown(key, v)) for v in values)})"
            for key, values in varied(spec, section).items()
        ]:
            opening = "The design varies" if section == "generate" and len(factors) == 1 else opening
            sentences.append(f"{opening} {joined(factors)}.")
    if methods := [
        f"{name} ({_settings(keys) or 'the model itself'})" for name, keys in spec.get("methods", {}).items()
    ]:
        sentences.append(f"The methods are {joined(methods)}.")
    if common := _settings(spec.get("fit", {})):
        sentences.append(f"Fits use {common}.")
    if "bootstrap" in spec:
        sentences.append(
            f"Each fit is bootstrapped{', with ' + text if (text := _settings(spec['bootstrap'])) else ''}."
        )
    size = f"{checks.counted(len(study.cells), 'condition')} of {checks.counted(spec['replications'], 'replication')}"
    return [*sentences, f"That makes {size}, from seed {spec['seed']}. Intervals are at {100 * spec['level']:g}%."]


def totals(study: Results) -> str:
    template = "{done:,} of {planned:,} fits done: {converged:,} converged, {failed:,} failed, {missing:,} missing."
    return template.format_map(study.totals())


def findings(study: Results, benchmark: quadrature.Benchmark | None) -> list[str]:
    """What the study was run to learn comes first."""
    table = study.summary()
    rescaled = study.in_own_units
    return [
        *quadrature.findings(study, benchmark),
        *optimisers.findings(study),
        *_failures(study),
        *_biases(study, table[~rescaled]),
        *_coverage(study, table[~rescaled]),
        *_without_intervals(study, table),
        *_other_units(table[rescaled]),
        *_false_positives(study, table),
        *_power(study),
        *_tests(study),
        *_choices(study),
    ]


def _other_units(table: pd.DataFrame) -> Iterator[str]:
    table = table.assign(ratio=table["mean"] / table["true"]).dropna(subset="ratio")
    methods = table.groupby("method_name", sort=False) if "method_name" in table else [("Your function", table)]
    for name, rows in methods if len(table) else ():
        ratios = " to ".join(dict.fromkeys(f"{end:.2f}" for end in (rows["ratio"].min(), rows["ratio"].max())))
        yield (
            f"{name} estimates {ratios} times the true values. A function may have units of its own, so that is not "
            "counted as bias, nor against coverage. The tables have both."
        )


def _failures(study: Results) -> Iterator[str]:
    yield totals(study)
    if used := study.fits.used_unconverged:
        yield f"In {used:,} of the failed fits, only some parameters have no estimate. The others are used."
    if len(failures := study.failures()):
        status = study.status()
        worst = status["failed"].idxmax()
        (state, message, count) = failures.iloc[0]
        place = where(study.factors, study.cells.astype(object).loc[worst])
        most = f"The most failures in one condition are {status['failed'][worst]:,},{place}. " if place else ""
        # A stored message is plain text. Its first sentence names the cause, and any advice comes after that.
        cause, stop, rest = textwrap.shorten(message, 200, placeholder=" …").rstrip(".").partition(". ")
        opening = f"{most}The commonest reason, given for {checks.counted(count, 'fit')} ({state}), is this: {cause}"
        yield Note(opening, Advice(stop, rest), ".")


def _biases(study: Results, table: pd.DataFrame) -> Iterator[str]:
    table = table[table["bias_mcse"] > 0]
    clear = table[table["bias"].abs() > stdtrit(table["n_used"] - 1, _CLEAR) * table["bias_mcse"]]
    if len(table) and not len(clear):
        yield "No estimate is biased by more than Monte Carlo error can explain."
    elif len(clear):
        relative = (clear["bias"] / clear["empirical_se"]).abs()
        row = clear.loc[relative.idxmax()]
        names = clear.loc[relative.sort_values(ascending=False).index, "parameter"].unique()
        concerned = joined(list(names)) if len(names) < 5 else f"{len(names)} parameters"
        yield (
            f"Estimates are clearly biased in {len(clear):,} of {len(table):,} cases, which concern {concerned}. "
            f"At worst, {row['parameter']} is too {'high' if row['bias'] > 0 else 'low'} by "
            f"{supported(abs(row['bias']), row['bias_mcse'])}{where(study.factors, row)}. "
            f"That is {relative.max():.1f} times the SD of its estimates."
        )


def _coverage(study: Results, table: pd.DataFrame) -> Iterator[str]:
    level = study.spec["level"]
    for kind, prefix, count in (
        ("Intervals", "", "n_with_se"),
        ("Bootstrap intervals", "bootstrap_", "n_with_bootstrap"),
        ("Profile intervals", "profile_", "n_with_profile"),
    ):
        if (name := prefix + "coverage") not in table or not len(rows := table[table[name].notna()]):
            continue
        outside = rows[(rows[name] - level).abs() > band(level, rows[count])]
        if not len(outside):
            yield f"{kind} nowhere miss their {100 * level:g}% coverage by more than Monte Carlo error."
            continue
        row = outside.loc[(outside[name] - level).abs().idxmax()]
        yield (
            f"{kind} miss their {100 * level:g}% coverage by more than Monte Carlo error in {len(outside):,} of "
            f"{len(rows):,} cases, where chance would give about {math.floor(0.05 * len(rows) + 0.5)}. "
            f"The farthest is {_rate(row, name)} for {row['parameter']}{where(study.factors, row)}."
        )


def _without_intervals(study: Results, table: pd.DataFrame) -> Iterator[str]:
    """The cases that coverage and power leave out, wholly or largely."""
    # A fixed parameter needs no interval. One that a pilot fixes is not in the settings, but it has no error.
    fixed = [study.settings[cell].get("fixed") or () for cell in study.measures["cell"]]
    free = np.array([name not in own for name, own in zip(table["parameter"], fixed, strict=True)], dtype=bool)
    table = table[free & (table["rmse"] > 0)]
    share = table["n_with_se"] / table["n_used"]
    if len(none := table[share == 0]):
        cause = " A bound held all of those fits back." if (none["constraint_rate"] == 1).all() else ""
        yield (
            f"No fit gave an interval in {len(none):,} of {len(table):,} cases{_which(study, none, table)}. "
            f"Coverage and power leave these out.{cause}"
        )
    if len(few := share[(share > 0) & (share < MOST)]):
        row = table.loc[few.idxmin()]
        yield (
            f"Coverage and power rest on under {MOST:.0%} of the estimates in {len(few):,} of {len(table):,} cases, "
            f"since the others have no interval. At worst, {row['n_with_se']:,} of {row['n_used']:,} have one, for "
            f"{row['parameter']}{where(study.factors, row)}."
        )


def _which(study: Results, rows: pd.DataFrame, table: pd.DataFrame) -> str:
    """Names these rows of the table by one factor if that picks out just them, and otherwise gives an example."""
    if len(rows) == len(table):
        return ""
    for name in (*study.factors, "parameter"):
        values = rows[[name]].drop_duplicates()
        if table[name].isin(values[name]).sum() == len(rows):
            return f", which are all those of {joined([condition([name], row) for _, row in values.iterrows()])}"
    first = rows.iloc[0]
    return f", such as {first['parameter']}{where(study.factors, first)}"


def _false_positives(study: Results, table: pd.DataFrame) -> Iterator[str]:
    if len(null := table[study.effects & table["power"].notna() & (table["true"] == 0)]):
        yield _range(study, null, "power", "Effects that are truly zero are called significant")


def _power(study: Results) -> Iterator[str]:
    table = study.measures.assign(undercovered=study.undercovered)
    real = _by_model(study, table[study.effects & table["power"].notna() & (table["true"].abs() > 0)])
    if len(sound := real[~real["undercovered"]]):
        found = "Where their intervals hold, real effects" if len(sound) < len(real) else "Real effects"
        yield _range(study, sound, "power", f"{found} are found")
    if len(failing := real[real["undercovered"]]):
        row = failing.loc[failing["coverage"].idxmin()]
        yield (
            f"In {len(failing):,} of {checks.counted(len(real), 'case')} with a real effect, the intervals miss it too "
            f"often for their rejections of zero to count as power. At worst, coverage is {_rate(row, 'coverage')} "
            f"for {row['parameter']}{where(study.factors, row)}."
        )


def _tests(study: Results) -> Iterator[str]:
    if len(tests := study.tests.dropna(subset="rejection_rate")):
        yield _range(study, _by_model(study, tests, "against"), "rejection_rate", "Likelihood-ratio tests reject")


def _by_model(study: Results, table: pd.DataFrame, *apart: str) -> pd.DataFrame:
    """Each model's rows once, without the factors that only say how it was computed."""
    computing = [name for name in study.factors_in("fit") if study.sections[name][1] in COMPUTATION_KEYS]
    return study.with_factors(study.once_a_model(table, *apart)).drop(columns=computing)


def _range(study: Results, rows: pd.DataFrame, name: str, opening: str) -> str:
    low, high = rows.loc[rows[name].idxmin()], rows.loc[rows[name].idxmax()]
    ends = [
        f"{' for ' + row['parameter'] if 'parameter' in row else ''}{where(study.factors, row)}" for row in (low, high)
    ]
    extremes = f"The rate is lowest{ends[0]}, and highest{ends[1]}."
    if low[name] == high[name]:
        return f"{opening} at a rate of {_rate(low, name)}{ends[0] if len(rows) == 1 else ''}."
    return f"{opening} at rates from {_rate(low, name)} to {_rate(high, name)}. {extremes}"


def _choices(study: Results) -> Iterator[str]:
    table = _by_model(study, study.choices.dropna(subset="bic_rate"))
    generating = study.factors_in("generate")
    if not len(table):
        return
    for name in ("aic", "bic"):
        best = table.groupby([table[factor] for factor in generating] or np.zeros(len(table)))[f"{name}_rate"].idxmax()
        favourites: dict[str, list[float]] = {}
        for _, row in table.loc[best].drop(columns=generating).iterrows():
            favourites.setdefault(condition(study.factors, row), []).append(100 * row[f"{name}_rate"])
        parts = [
            f"{model} in {checks.counted(len(rates), 'generating condition')} "
            f"({' to '.join(dict.fromkeys(f'{end(rates):.0f}%' for end in (min, max)))} of the data sets)"
            for model, rates in favourites.items()
        ]
        yield f"{name.upper()} most often chooses {joined(parts)}."


def _rate(row: pd.Series, name: str) -> str:
    return (
        supported(row[name], row[name + "_mcse"], True).replace(" (", "% (")
        if row[name + "_mcse"]
        else f"{100 * row[name]:.0f}%"
    )


def _settings(section: dict[str, Any], *but: str) -> str:
    return joined(
        [
            f"{k} = {short(v if isinstance(v, str) else canonical(v))}"
            for k, v in section.items()
            if k not in ("vary", *but)
        ]
    )
