"""Results as a reader should see them: headings in words, and only the digits that the Monte Carlo error supports."""

import math

import pandas as pd

from fastfuzzy._support.documents import Table, number

# A column whose heading ends in % holds a share, and is shown as a percentage.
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
    "reference": "Minus", "n_pairs": "Pairs", "difference": "Estimate", "mse_difference": "MSE",
    "coverage_difference": "Coverage %", "power_difference": "Rejects zero %",
    "relative_efficiency": "Relative efficiency", "term": "Factor", "share": "Explained %", "noise": "Noise %",
    "count": "Fits", "message": "Reason", "status": "Status",
    "rule_used": "Rule", "paired_shift": "Bias in standard errors", "extra_failures": "Extra failures %",
    "evaluation_ms": "Milliseconds an evaluation", "fit_ms": "Milliseconds a fit", "all_negligible": "Negligible",
}  # fmt: skip
LABELS = "parameter_labels"  # In a table's attrs.
ERRORS = "Monte Carlo standard errors are in brackets."


def heading(name: str) -> str:
    return HEADINGS.get(name, "Method" if name == "method_name" else name.replace("generate_", "generated "))


def supported(value: float, error: float, percent: bool = False) -> str:
    """To the first figure of the error, as in 0.013 (0.004)."""
    value, error = (100 * value, 100 * error) if percent else (value, error)
    if not math.isfinite(value):
        return number(value)
    if not 0 < error < math.inf:
        return f"{value + 0.0:.4g}"
    digits = max(0, -math.floor(math.log10(error) + 0.022))  # An error from 0.095 up is written 0.1.
    if digits > 6:
        return f"{value:.1e} ({error:.0e})"
    return number(float(value), digits) + f" ({error:.{digits}f})"


def readable(table: pd.DataFrame, factors: list[str], names: list[str] | None = None) -> Table:
    """The factors, any parameter, and those columns or all, each with its error beside it."""
    stubs = [name for name in (*factors, "parameter") if name in table]
    asked = [name for name in (table.columns if names is None else names) if name in table and name not in stubs]
    shown = [*stubs, *dict.fromkeys(name.removesuffix("_mcse") for name in asked)]
    columns = []
    for name in shown:
        values = table[name].tolist()
        percent = heading(name).endswith("%")
        if name + "_mcse" in table:
            columns.append([supported(*pair, percent) for pair in zip(values, table[name + "_mcse"], strict=True)])
        else:
            floats = table[name].dtype.kind == "f"
            columns.append([supported(round(v, 2) if percent else v, 0, percent) if floats else str(v) for v in values])
    in_words = table.attrs.get(LABELS, {})
    labels = [in_words.get(name, name) for name in table.get("parameter", ())]
    return Table("", list(map(heading, shown)), list(zip(*columns, strict=True)), table, len(stubs), labels=labels)
