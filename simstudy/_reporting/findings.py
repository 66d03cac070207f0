"""A study's design and its findings, in sentences."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._support import checks
from simstudy._design.spec import canonical, shown, variants, varied

from .headings import supported
from .results import Results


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
            f"{key} ({', '.join(_short(shown(key, v)) for v in values)})"
            for key, values in varied(spec, section).items()
        ]:
            opening = "The design varies" if section == "generate" and len(factors) == 1 else opening
            sentences.append(f"{opening} {_and(factors)}.")
    if methods := [
        f"{name} ({_settings(keys) or 'the model itself'})" for name, keys in spec.get("methods", {}).items()
    ]:
        sentences.append(f"The methods are {_and(methods)}.")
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


def findings(study: Results) -> list[str]:
    table = study.summary()
    # A true value of zero is zero in any units.
    rescaled = _of_functions(study)[study.measures["cell"].to_numpy()] & (table["true"].abs() > 0)
    return [
        *_failures(study),
        *_biases(study, table[~rescaled]),
        *_coverage(study, table[~rescaled]),
        *_other_units(table[rescaled]),
        *_rejections(study, table),
        *_choices(study),
    ]


def _of_functions(study: Results) -> np.ndarray:
    """Which cells are fitted by a user's function. Each generating condition has its cells in the variants' order."""
    return np.resize(["function" in each.settings(study.spec) for each in variants(study.spec)], len(study.cells))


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
        where = (
            f"Most failures ({status['failed'][worst]:,}) are{_where(study, study.cells.astype(object).loc[worst])}. "
        )
        opening = textwrap.shorten(message, 200, placeholder=" …").rstrip(".")
        reason = f"The commonest reason ({count:,}, {state}): {opening}."
        yield where + reason if study.factors else reason


def _biases(study: Results, table: pd.DataFrame) -> Iterator[str]:
    table = table[table["bias_mcse"] > 0]
    clear = table[table["bias"].abs() > 3 * table["bias_mcse"]]
    if len(table) and not len(clear):
        yield f"No bias is beyond three Monte Carlo errors, of {len(table):,} measured."
    elif len(clear):
        order = (clear["bias"] / clear["empirical_se"]).abs().sort_values(ascending=False).index
        largest = [
            f"{row['parameter']} by {supported(row['bias'], row['bias_mcse'])}{_where(study, row)}"
            for _, row in clear.loc[order].drop_duplicates("parameter").head(3).iterrows()
        ]
        yield (
            f"{len(clear):,} of {len(table):,} biases are beyond three Monte Carlo errors. "
            f"The largest for the estimates' spread: {'; '.join(largest)}."
        )


def _coverage(study: Results, table: pd.DataFrame) -> Iterator[str]:
    level = study.spec["level"]
    for kind, prefix, count in (
        ("Coverage", "", "n_with_se"),
        ("Bootstrap coverage", "bootstrap_", "n_with_bootstrap"),
        ("Profile coverage", "profile_", "n_with_profile"),
    ):
        if (name := prefix + "coverage") not in table or not len(rows := table[table[name].notna()]):
            continue
        outside = rows[(rows[name] - level).abs() > band(level, rows[count])]
        text = f"{kind} is outside its Monte Carlo band in {len(outside):,} of {len(rows):,} cases, where chance "
        text += f"would give about {math.floor(0.05 * len(rows) + 0.5)}."
        if len(outside):
            row = outside.loc[(outside[name] - level).abs().idxmax()]
            text += f" The farthest is {_rate(row, name)} for {row['parameter']}{_where(study, row)}."
        yield text


def _rejections(study: Results, table: pd.DataFrame) -> Iterator[str]:
    effects = table[study.effects & table["power"].notna()]
    if len(null := effects[effects["true"] == 0]):
        yield _range(study, null, "power", "Effects that are truly zero are called significant")
    if len(real := effects[effects["true"].abs() > 0]):
        yield _range(study, real, "power", "Real effects are found")
    if len(tests := study.with_factors(study.tests).dropna(subset="rejection_rate")):
        yield _range(study, tests, "rejection_rate", "Likelihood-ratio tests reject")


def _range(study: Results, rows: pd.DataFrame, name: str, opening: str) -> str:
    low, high = rows.loc[rows[name].idxmin()], rows.loc[rows[name].idxmax()]
    ends = [
        f"{_rate(row, name)}{' for ' + row['parameter'] if 'parameter' in row else ''}{_where(study, row)}"
        for row in (low, high)
    ]
    if low[name] == high[name]:
        return f"{opening} at a rate of {_rate(low, name)}."
    return f"{opening} at rates from {ends[0]}, to {ends[1]}."


def _choices(study: Results) -> Iterator[str]:
    table = study.with_factors(study.choices).dropna(subset="bic_rate")
    generating = [name for name, (section, _) in study.sections.items() if section == "generate"]
    if not len(table):
        return
    for name in ("aic", "bic"):
        best = table.groupby([table[factor] for factor in generating] or np.zeros(len(table)))[f"{name}_rate"].idxmax()
        favourites: dict[str, list[float]] = {}
        for _, row in table.loc[best].drop(columns=generating).iterrows():
            favourites.setdefault(_where(study, row).removeprefix(" at "), []).append(100 * row[f"{name}_rate"])
        parts = [
            f"{model} in {checks.counted(len(rates), 'generating condition')} "
            f"({' to '.join(dict.fromkeys(f'{end(rates):.0f}%' for end in (min, max)))} of the data sets)"
            for model, rates in favourites.items()
        ]
        yield f"{name.upper()} most often chooses {_and(parts)}."


def _rate(row: pd.Series, name: str) -> str:
    return (
        supported(row[name], row[name + "_mcse"], True).replace(" (", "% (")
        if row[name + "_mcse"]
        else f"{100 * row[name]:.0f}%"
    )


def _where(study: Results, row: pd.Series) -> str:
    parts = [
        _short(row[name]) if name in ("method_name", "set") else f"{name} = {_short(row[name])}"
        for name in study.factors
        if name in row
    ]
    return f" at {', '.join(parts)}" if parts else ""


def _settings(section: dict[str, Any], *but: str) -> str:
    return _and(
        [
            f"{k} = {_short(v if isinstance(v, str) else canonical(v))}"
            for k, v in section.items()
            if k not in ("vary", *but)
        ]
    )


def _short(value: Any) -> str:
    return text if len(text := str(value)) <= 60 else text[:59] + "…"


def _and(parts: list[str]) -> str:
    return " and ".join([", ".join(parts[:-1]), parts[-1]]) if len(parts) > 1 else "".join(parts)
