"""A cell's settings, split into the model and the way in which it is computed, wherever they were given."""

from typing import Any, NamedTuple

from .spec import canonical, digest

AUTO = "auto"
# Fields of `Fitting`. The first two are keys of [fit] too.
QUADRATURE = ("quadrature", "n_quad")
OPTIMISER = ("method", "search")
COMPUTATION = (*QUADRATURE, *OPTIMISER)
_SEARCH = ("l1_bound", "sigma_max", "start")
COMPUTATION_KEYS = (*QUADRATURE, "method", *_SEARCH)
# Ways of fitting that differ only in these keys have the same likelihood.
NOT_THE_MODEL = (*COMPUTATION_KEYS, "errors", "profile", "scores", "against")


class Fitting(NamedTuple):
    """All are text, as the manifest stores them."""

    model: str  # A hash, which means something only within one generating condition.
    errors: str
    quadrature: str  # Blank if the model chooses the rule.
    n_quad: str
    method: str
    search: str  # The optimiser's bounds and start.

    @classmethod
    def of(cls, given: dict[str, Any], defaults: dict[str, Any]) -> "Fitting":
        values = defaults | given
        model = {
            key: value
            for key, value in given.items()
            if key not in NOT_THE_MODEL and canonical(value) != canonical(defaults.get(key))
        }
        return cls(
            model=digest(model),
            errors=str(values["errors"]),
            quadrature=str(values["quadrature"] or ""),
            n_quad=canonical(values["n_quad"]) if isinstance(values["n_quad"], int | float) else AUTO,
            method=str(values["method"]),
            search=digest([values[key] for key in _SEARCH]),
        )
