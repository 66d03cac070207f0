"""Running the optimisers."""

import math

import numpy as np

from fastfuzzy._kernels.likelihood.records import Bounds, Rule
from fastfuzzy._kernels.optimisers.bfgs import CONVERGED, STALLED
from fastfuzzy._kernels.optimisers.solve import Batch, Search, Solutions, solve
from fastfuzzy._support.arrays import Floats
from fastfuzzy._terms.specification import Optimiser

from .likelihood import Likelihood


def search_tolerance(likelihood: Likelihood) -> float:
    """The Newton decrement at which to stop. Its root is the distance to the optimum, in standard errors."""
    return 1e-10 * max(1.0, likelihood.raters / 1000)


def make_search(likelihood: Likelihood, optimiser: Optimiser, start: Floats, inverse: Floats) -> Search:
    coordinates = likelihood.coordinates
    rows = coordinates.linear_map[: likelihood.parameters.sigma.stop if optimiser.constrained else 0]
    precisions = 1 / ((rows @ inverse) * rows).sum(axis=1)
    bounds = Bounds(rows, precisions, optimiser.l1_bound, optimiser.sigma_max)
    return Search(start, np.ascontiguousarray(inverse), bounds, search_tolerance(likelihood))


def pinned(search: Search, row: Floats, value: float) -> Search:
    """The same search, confined to row · x = value."""
    image = search.inverse @ row
    gain = image / (row @ image)
    start, inverse = search.start + gain * (value - row @ search.start), search.inverse - np.outer(gain, image)
    if np.count_nonzero(row) == 1:  # Leave no rounding, so that a variable pinned at zero is zero.
        j = np.flatnonzero(row)[0]
        start[j], inverse[j], inverse[:, j] = value / row[j], 0.0, 0.0
    return search._replace(start=start, inverse=inverse)


def solve_batch(likelihood: Likelihood, rule: Rule, search: Search, batch: Batch) -> Solutions:
    fits, problem = len(batch.first_rater), likelihood.problem(likelihood.rough(rule))
    out = Solutions(np.empty((fits, len(search.start))), np.empty(fits), np.empty(fits, dtype=np.int64), np.empty(fits))
    with likelihood.function(problem) as function:
        solve(function, problem, search, batch, out)
    return out


def solve_one(likelihood: Likelihood, rule: Rule, search: Search) -> Solutions:
    weights = likelihood.design.weights
    return solve_batch(likelihood, rule, search, Batch(np.array([0]), np.array([0, len(weights)]), weights))


def maximise(likelihood: Likelihood, rule: Rule, search: Search, method: str) -> Solutions:
    return _slsqp(likelihood, rule, search) if method == "slsqp" else solve_one(likelihood, rule, search)


def _slsqp(likelihood: Likelihood, rule: Rule, search: Search) -> Solutions:
    """SciPy's SLSQP, which shares only the likelihood with the compiled optimisers.

    The L1 bound has corners, so each coefficient is split into a positive and a negative part, on which the bound is
    linear. The variables are those parts, in units of a standard error, then σ and τ.
    """
    from scipy.optimize import LinearConstraint, minimize  # Slow to import, and only this method needs it.

    coordinates, bounds = likelihood.coordinates, search.bounds
    count, size = likelihood.parameters.coefficients.stop, likelihood.parameters.size
    to_x = np.linalg.inv(coordinates.linear_map)
    units = 1 / np.sqrt(((np.linalg.inv(search.inverse) @ to_x) * to_x).sum(axis=0))
    spread = np.hstack([np.eye(size)[:, :count], -np.eye(size)[:, :count], np.eye(size)[:, count:]])
    mapping = (to_x * units) @ spread

    def objective(variables: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood.at(mapping @ variables, rule)
        return -value, -gradient @ mapping

    start = coordinates.linear_map @ search.start
    start[:count] *= min(1.0, bounds.l1 / max(np.abs(start[:count]).sum(), 1e-300))
    start[count] = min(abs(start[count]), bounds.sigma)
    start /= units
    norm = np.concatenate([units[:count], units[:count], np.zeros(size - count)])
    ceiling = min(bounds.sigma / units[count], 1e12)
    found = minimize(
        objective,
        np.concatenate([np.maximum(start[:count], 0), np.maximum(-start[:count], 0), start[count:]]),
        jac=True,
        method="SLSQP",
        bounds=[(0, None)] * (2 * count) + [(-ceiling, ceiling)] + [(None, None)] * (size - count - 1),
        constraints=LinearConstraint(norm[None], -math.inf, min(bounds.l1, 1e12)),
        options={"ftol": 1e-3 * search.tolerance, "maxiter": 1000},
    )
    x, loglike = mapping @ found.x, -found.fun
    x[count:] = np.abs(x[count:])
    for j in range(count, size):
        on_boundary = np.where(np.arange(size) == j, 0.0, x)
        if x[j] < 0.05 and (there := likelihood.at(on_boundary, rule)[0]) >= loglike - 10 * search.tolerance:
            x, loglike = on_boundary, there
    status = np.array([CONVERGED if found.success else STALLED])
    return Solutions(x[None], np.array([loglike]), status, np.zeros(1))
