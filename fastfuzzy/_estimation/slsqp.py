"""SciPy's SLSQP, which shares only the likelihood with the compiled optimisers."""

import math

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from fastfuzzy._kernels.likelihood.records import FREE, Rule
from fastfuzzy._kernels.optimisers.bfgs import CONVERGED, STALLED
from fastfuzzy._kernels.optimisers.solve import Search, Solutions
from fastfuzzy._support.arrays import Floats

from .likelihood import Likelihood
from .order import tie_normals


def slsqp(likelihood: Likelihood, rule: Rule, search: Search, begun: Solutions) -> Solutions:
    """Maximise from where the search has `begun`.

    The L1 bound has corners, so each free coefficient is split into a positive and a negative part, on which the
    bound is linear. The variables are those parts and the other free parameters, in units of a standard error.
    """
    coordinates = likelihood.coordinates
    parameters = likelihood.parameters
    bounds = search.bounds
    to_theta = coordinates.tangent(begun.x[0])
    start = to_theta @ begun.x[0]
    to_x = np.linalg.inv(to_theta)
    free = search.held == FREE
    summed = np.arange(parameters.size) < parameters.coefficients.stop
    free[list(parameters.fixed)] = False
    if not free.any():
        return begun._replace(status=np.array([CONVERGED]))
    base = to_x @ np.where(free, 0.0, start)
    room = min(bounds.l1 - np.abs(start[summed & ~free]).sum(), 1e12)
    to_x = to_x[:, free]
    summed = summed[free]
    start = start[free]
    units = 1 / np.sqrt(((np.linalg.pinv(begun.inverse, 1e-12, hermitian=True) @ to_x) * to_x).sum(axis=0))
    ceilings = np.full(parameters.size, math.inf)
    ceilings[parameters.capped] = min(bounds.sigma, 1e12)
    mapping = to_x * units
    ceilings = ceilings[free][~summed]
    count = int(summed.sum())
    mapping = np.hstack([mapping[:, summed], -mapping[:, summed], mapping[:, ~summed]])

    def objective(variables: Floats) -> tuple[float, Floats]:
        value, gradient, _ = likelihood.evaluate(base + mapping @ variables, rule, 1)
        return (-value, -gradient @ mapping) if math.isfinite(value) else (1e300, 0 * variables)

    coefficients = start[summed] * min(1.0, room / max(np.abs(start[summed]).sum(), 1e-300)) / units[summed]
    others = np.clip(start[~summed], -ceilings, ceilings) / units[~summed]
    ceilings = ceilings / units[~summed]
    norm = np.concatenate([units[summed], units[summed], 0 * others])
    constraints = [LinearConstraint(norm[None], -math.inf, room)]
    if len(tied := tie_normals(likelihood)):
        constraints.append(LinearConstraint(tied @ mapping, -tied @ base, -tied @ base))
    found = minimize(
        objective,
        np.concatenate([np.maximum(coefficients, 0), np.maximum(-coefficients, 0), others]),
        jac=True,
        method="SLSQP",
        bounds=[(0, None)] * (2 * count) + [(-ceiling, ceiling) for ceiling in ceilings],
        constraints=constraints,
        options={"ftol": 1e-3 * search.tolerance, "maxiter": 1000},
    )
    x = parameters.canonical(base + mapping @ found.x)
    loglike = -found.fun
    edges = parameters.nearest_edges(x)
    for j in np.flatnonzero(free & (np.abs(x - edges) < 0.05)):
        on_boundary = np.where(np.arange(len(x)) == j, edges, x)
        if (there := likelihood.evaluate(on_boundary, rule)[0]) >= loglike - 10 * search.tolerance:
            x = on_boundary
            loglike = there
    return begun._replace(
        x=x[None], loglike=np.array([loglike]), status=np.array([CONVERGED if found.success else STALLED])
    )
