"""Results as a reader should see them: headings in words, and only the digits that the Monte Carlo error supports."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from fastfuzzy._support.documents import Table, number

from .variation import CROSS

# A column whose heading ends in % or (points) holds a share or a difference of shares, and is multiplied by 100.
HEADINGS = {
    "parameter": "Parameter", "true": "True", "n_done": "Fits", "n_converged": "Converged", "n_used": "Fits used",
    "n_with_se": "With an interval", "mean": "Mean", "bias": "Bias", "relative_bias": "Relative bias %",
    "empirical_se": "Empirical SE", "model_se": "Model SE", "model_se_error": "Error of model SE %", "rmse": "RMSE",
    "coverage": "Coverage %", "bias_eliminated_coverage": "Coverage of the mean %", "width": "Interval width",
    "power": "Rejects zero %", "convergence_rate": "Converged %", "sigma_zero_rate": "σ = 0 %",
    "constraint_rate": "Bound active %", "coarse_rate": "Coarse rule %", "quadrature_error": "Quadrature error",
    "n_quad_used": "H used", "seconds": "Seconds a fit", "n_with_bootstrap": "With a bootstrap",
    "bootstrap_coverage": "Bootstrap coverage %", "bootstrap_width": "Bootstrap width", "bootstrap_se": "Bootstrap SE",
    "bootstrap_failed": "Failed replicates", "n_with_profile": "With a profile", "profile_width": "Profile width",
    "profile_coverage": "Profile coverage %", "score_correlation": "Scores' correlation", "score_rmse": "Scores' RMSE",
    "score_coverage": "Scores' coverage %", "n_compared": "Data sets", "aic_rate": "Chosen by AIC %",
    "bic_rate": "Chosen by BIC %", "chosen": "Chosen %",
    "against": "Null", "n_tests": "Tests", "rejection_rate": "Rejects %",
    "reference": "Reference", "n_pairs": "Pairs", "difference": "Difference in estimate",
    "mse_difference": "Difference in MSE", "coverage_difference": "Difference in coverage (points)",
    "power_difference": "Difference in rejections (points)",
    "relative_efficiency": "Relative efficiency", "term": "Factor", "share": "Explained %", "noise": "Noise %",
    "count": "Fits", "message": "Reason", "status": "Status",
    "rule_used": "Rule", "h_given": "H",
    "paired_shift": "Bias in standard errors", "extra_failures": "Extra failures (points)",
    "evaluation_ms": "Milliseconds an evaluation", "fit_ms": "Milliseconds a fit", "all_negligible": "Negligible",
}  # fmt: skip
# The keys whose own names would not do as a factor's heading.
_KEYS = {
    "method_name": "Method", "method": "Optimiser", "quadrature": "Rule", "n_quad": "H", "l1_bound": "L1 bound",
    "sigma_max": "Largest σ", "n": "n", "levels": "Categories", "alpha": "α", "beta": "β", "sigma": "σ", "omega": "ω",
    "corr": "Correlation", "covariate_corr": "Covariates' correlation", "set": "True values", "from": "Pilot",
}  # fmt: skip
_BOOTSTRAP_KEYS = {"n": "Bootstrap replicates", "kind": "Bootstrap", "method": "Bootstrap interval"}
_MOST_DECIMALS = 6
LABELS = "parameter_labels"  # In a table's attrs.
ERRORS = "Monte Carlo standard errors are in brackets."


def errors_note(texts: Iterable[str]) -> list[str]:
    """The note on the brackets, if any of these has a number with its error."""
    return [ERRORS] if any(re.search(r"[\d%] \(\d", text) for text in texts) else []


def heading(name: str) -> str:
    return HEADINGS.get(name, name)


def is_share(name: str) -> bool:
    return HEADINGS.get(name, "").endswith(("%", "(points)"))


def factor_headings(sections: dict[str, tuple[str, str]], own_generator: bool) -> dict[str, str]:
    """Each factor in words. The keywords of a user's generator may mean anything, so they keep their own."""
    found = {}
    for name, (section, key) in sections.items():
        known = _BOOTSTRAP_KEYS if section == "bootstrap" else {} if own_generator and section == "generate" else _KEYS
        words = key.replace("_", " ")
        words = known.get(key, words[0].upper() + words[1:] if len(words) > 1 else words)
        if section in ("generate", "fit") and name != key:
            words += " (generated)" if section == "generate" else " (fitted)"
        found[name] = words
    return found


def _first_figure(error: float) -> int:
    """The decimals that show it. An error from 0.095 up is written 0.1."""
    return max(0, -math.floor(math.log10(error) + 0.022))


def supported(value: float, error: float, percent: bool = False) -> str:
    """To the first figure of the error, as in 0.013 (0.004)."""
    value, error = (100 * value, 100 * error) if percent else (value, error)
    if not math.isfinite(value):
        return number(value)
    if not 0 < error < math.inf:
        return f"{value + 0.0:.4g}"
    digits = _first_figure(error)
    if digits > _MOST_DECIMALS:
        return f"{value:.1e} ({error:.0e})"
    return number(float(value), digits) + f" ({error:.{digits}f})"


def with_one_precision(values: Sequence[float], errors: Sequence[float]) -> list[str]:
    """A column with one number of decimals: enough for the first figure of each error, bar the unusually small."""
    needs = sorted(_first_figure(error) for error in errors if 0 < error < math.inf)
    if not needs:
        return _without_errors(values)
    typical = needs[(len(needs) - 1) // 2]
    most = typical + 1 if _useful_decimals(values) > typical else typical
    digits = min(needs[-1], most, needs[0] + 4)
    cells = []
    for value, error in zip(values, errors, strict=True):
        if math.isfinite(value) and digits > _MOST_DECIMALS:
            text, bracket = f"{value:.1e}", f" ({error:.0e})"
        else:
            text, bracket = number(value, digits), f" ({number(error, digits)})"
        cells.append(text + bracket if math.isfinite(value) and math.isfinite(error) else text)
    return cells


def _useful_decimals(values: Sequence[float]) -> int:
    """Enough for three figures of the typical value, and two of the smallest."""
    sizes = sorted(math.floor(math.log10(abs(value))) for value in values if 0 < abs(value) < math.inf)
    return max(0, 2 - sizes[len(sizes) // 2], 1 - sizes[0]) if sizes else 0


def _without_errors(values: Sequence[float]) -> list[str]:
    """With the fewest decimals that lose nothing useful. A value far below the largest may show as zero."""
    sizes = [abs(value) for value in values if 0 < abs(value) < math.inf]
    most = max(3, 3 - math.floor(math.log10(max(sizes, default=1))))
    if most > _MOST_DECIMALS + 2:
        return [f"{value:.2e}" if math.isfinite(value) else number(value) for value in values]
    digits = _exact_decimals(sizes, min(most, _useful_decimals(values)))
    return [number(value, digits) for value in values]


def _exact_decimals(values: Sequence[float], most: int) -> int:
    exact = (k for k in range(most) if all(math.isclose(value, round(value, k)) for value in values))
    return next(exact, most)


def _stub(column: pd.Series) -> list[str]:
    """A factor's values lose no digit, since they tell the conditions apart."""
    if column.dtype.kind != "f":
        return list(map(str, column.tolist()))
    digits = _exact_decimals(column.unique().tolist(), _MOST_DECIMALS + 1)
    return [str(value) if digits > _MOST_DECIMALS else number(value, digits) for value in column.tolist()]


def readable(table: pd.DataFrame, factors: dict[str, str], names: list[str] | None = None) -> Table:
    """The factors under these headings, any parameter, and those columns or all, each with its error beside it."""
    stubs = [name for name in (*factors, "parameter") if name in table]
    asked = [name for name in (table.columns if names is None else names) if name in table and name not in stubs]
    measures = list(dict.fromkeys(name.removesuffix("_mcse") for name in asked))
    columns = [_stub(table[name]) for name in stubs]
    for name in measures:
        if table[name].dtype.kind == "f":
            scale = 100 if is_share(name) else 1
            errors = table.get(name + "_mcse", 0 * table[name])
            columns.append(with_one_precision((scale * table[name]).tolist(), (scale * errors).tolist()))
        elif name == "term":
            columns.append([CROSS.join(factors.get(each, each) for each in term.split(CROSS)) for term in table[name]])
        else:
            columns.append(list(map(str, table[name].tolist())))
    header = [factors.get(name) or heading(name) for name in (*stubs, *measures)]
    in_words = table.attrs.get(LABELS, {})
    labels = [in_words.get(name, name) for name in table.get("parameter", ())]
    return Table("", header, list(zip(*columns, strict=True)), table, len(stubs), labels=labels)
