"""Tables 1 and 2 of Calcagnì & Lombardi (2022), refitted beside the published figures."""

import warnings

import numpy as np
import pandas as pd

from fastfuzzy._support.errors import ConvergenceWarning, DataWarning
from fastfuzzy._support.text import aligned

from .model import Model

# Covariates and tree, then the published parameter count, log-likelihood and BIC.
_TABLE_1 = {
    "M1": ("1", "linear", 2, -161.15, 330.767),
    "M2": ("sex", "linear", 3, -157.855, 328.412),
    "M3": ("sex + das", "linear", 4, -155.268, 327.472),
    "M4": ("sex * das", "linear", 5, -155.253, 331.676),
    "M5": ("sex + das", "nested", 5, -158.937, 339.044),
}
_TABLE_2 = ((-1.248, 0.090), (0.408, 0.119), (1.284, 0.093), (0.005, 19.947))
_AUTHORS_NAMES = {"DAS_slowd_m": "das", "RDB_c": "c", "RDB_l": "l", "RDB_r": "r"}


def tables(data: pd.DataFrame) -> str:
    data = data.rename(columns={old: new for old, new in _AUTHORS_NAMES.items() if new not in data.columns})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # The same for all five fits, and printed once below.
        fits = {
            name: Model(f"Fuzzy(c, l, r) ~ {terms}", data, 4, tree=tree, alpha="common", edges="drop", n_quad=21).fit()
            for name, (terms, tree, *_) in _TABLE_1.items()
        }
    first = []
    for (name, (terms, tree, count, llf, bic)), fit in zip(_TABLE_1.items(), fits.values(), strict=True):
        their_way = -2 * fit.llf + count * float(np.log(len(data)))
        first.append((name, tree, terms, len(fit.params), count, fit.llf, llf, fit.bic, their_way, bic))
    best = fits["M3"]
    covariance = best.cov_params().dropna(how="all").dropna(axis=1)
    conditional = pd.Series(np.linalg.inv(covariance).diagonal() ** -0.5, covariance.index).reindex(best.params.index)
    second = [
        (name, best.params[name], f"{estimate:.3f}", best.bse[name], conditional[name], error)
        for name, (estimate, error) in zip(best.params.index, _TABLE_2, strict=False)
    ]
    return "\n".join(
        [
            "Table 1. Each 'paper' column is the published value of the one before it.",
            *aligned(
                ("model", "tree", "covariates", "params", "paper", "loglik", "paper", "BIC", "BIC*", "paper"), first, 3
            ),
            f"BIC counts the {best.nobs} raters used. "
            f"BIC* follows the paper: all {len(data)} rows, and 5 parameters in M5.",
            "",
            "Table 2. Model M3.",
            *aligned(("parameter", "estimate", "paper", "std err", "std err*", "paper"), second, 3),
            "std err is from the inverse information. "
            "std err* follows the paper: 1 / sqrt(diagonal of the information).",
            "The paper's standard error for sigma is that of ln(sigma).",
            "",
            *best.notes,
            "",
            f"Not in the paper: M3, with its one alpha, on all {len(data)} rows under each spread model.",
            *aligned(("spread", "loglik", "sex", "std err", "das", "std err"), _by_spread(data), 2),
            "Only reach and steps record the responses alike, so only their log-likelihoods can be compared.",
            *_cores_by_node(data),
        ]
    )


def _cores_by_node(data: pd.DataFrame) -> list[str]:
    """The cores' estimates above are finite only thanks to the one α, if an α for each node leaves no maximum."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Its message is printed.
        fit = Model("c ~ sex + das", data, 4).fit(fixed={"sigma": None})
    return [] if fit.usable else [f"With an alpha for each node, the cores alone have no maximum: {fit.message}."]


def _by_spread(data: pd.DataFrame) -> list[tuple[object, ...]]:
    rows = []
    for spread in ("binomial", "reach", "steps", "none"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # The paper's spreads pool the rows that its tables drop.
            fit = Model("Fuzzy(c, l, r) ~ sex + das", data, 4, alpha="common", spread=spread).fit()
        rows.append((spread, fit.llf, *map("{:.2f}".format, np.column_stack([fit.params, fit.bse])[1:3].ravel())))
    return list(rows)
