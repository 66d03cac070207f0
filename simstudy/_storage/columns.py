"""The columns of a stored part, each with the value that it has where a fit gives none."""

import math
from typing import Any

BY_FIT: dict[str, Any] = {
    "cell": "",
    "replication": 0,
    "status": "",
    "message": "",
    "usable": False,
    "llf": math.nan,
    "sigma_zero": False,
    "constraint_active": False,
    "n_quad_used": 0,
    "quadrature_error": math.nan,
    "quadrature_coarse": False,
    "edge_rows": 0,
    "seconds": math.nan,
    "bootstrap_failed": 0,
    "aic": math.nan,
    "bic": math.nan,
    "lr": math.nan,
    "lr_p": math.nan,
}
BY_PARAMETER: dict[str, Any] = {
    "parameter": "",
    "true": math.nan,
    "estimate": math.nan,
    "se": math.nan,
    "on_boundary": False,
    "bootstrap_se": math.nan,
    "bootstrap_lower": math.nan,
    "bootstrap_upper": math.nan,
    # Only a robust interval or a method's own is stored. Other Wald intervals are worked out on reading.
    "lower": math.nan,
    "upper": math.nan,
    "profile_lower": math.nan,
    "profile_upper": math.nan,
    "score_correlation": math.nan,  # In the row of the trait's sigma.
    "score_rmse": math.nan,
    "score_coverage": math.nan,
}


# What each parameter is, as the model said when it was fitted. The reports use these, and `estimates` leaves them out.
MEANING: dict[str, Any] = {
    "parameter_kind": "",  # Blank in a part that was written before these columns existed.
    "parameter_low": -math.inf,
    "parameter_high": math.inf,
}
# By fit, and filled only in a study that varies H or the rule. These too are for the reports.
OF_QUADRATURE: dict[str, Any] = {"rule_used": "", "evaluation_seconds": math.nan}
STORED = BY_FIT | BY_PARAMETER | MEANING | OF_QUADRATURE
