"""Linear equalities among parameters, such as fixed values. In curved coordinates, one on α is a surface in x."""

from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import FREE, Rule
from fastfuzzy._kernels.optimisers.bfgs import CONVERGED, STALLED
from fastfuzzy._kernels.optimisers.solve import Search, Solutions
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._support.arrays import Floats, Mask

from .coordinates import Coordinates
from .information import derivatives
from .likelihood import Likelihood
from .order import in_order, tie_normals

_MOST_STEPS = 50
# The quadrature's error could hide a rise in the log-likelihood that is smaller than this.
_NOISE = 1e-3
# A variable that ends this close to a boundary is put on it.
_AT_EDGE = 1e-4


class Pins(NamedTuple):
    """Linear equalities among the parameters whose link is linear: weights · theta = values."""

    weights: Floats
    values: Floats


def pins_of(parameters: Parameters) -> Pins:
    """Each fixed parameter whose link is linear gives one row."""
    pinned = parameters.pinned
    weights = np.zeros((len(pinned), parameters.size))
    for row, j in enumerate(pinned):
        weights[row, j] = 1.0
    return Pins(weights, np.array([parameters.fixed[j] for j in pinned]))


def pins_are_curved(coordinates: Coordinates) -> bool:
    """Whether they confine x to a curved surface, and not to a plane."""
    parameters = coordinates.parameters
    return coordinates.curved and bool(pins_of(parameters).weights[:, parameters.alpha].any())


def pins_at(likelihood: Likelihood, x: Floats) -> tuple[Floats, Floats]:
    """The pins, and then any ties, as normals · x = targets. In curved coordinates that is the tangent at x."""
    coordinates = likelihood.coordinates
    normals, targets = pins = pins_of(likelihood.parameters)
    if len(targets):
        normals = pins.weights @ coordinates.tangent(x)
        if coordinates.curved:
            targets = pins.values + (normals @ x - _pinned_sums(coordinates, pins, x))
    if len(tied := tie_normals(likelihood)):
        return np.vstack([normals, tied]), np.append(targets, np.zeros(len(tied)))
    return normals, targets


def pins_are_met(coordinates: Coordinates, x: Floats) -> bool:
    """A search cannot leave a plane, but it can end off a curved surface."""
    if not coordinates.curved:
        return True
    pins = pins_of(coordinates.parameters)
    gaps = _pinned_sums(coordinates, pins, x) - pins.values
    return bool((np.abs(gaps) < 1e-6 * (np.abs(pins.weights) @ coordinates.scales)).all())


def _pinned_sums(coordinates: Coordinates, pins: Pins, x: Floats) -> Floats:
    return pins.weights @ np.where(coordinates.parameters.linear, coordinates.to_theta(x), 0.0)


def pins_bend(likelihood: Likelihood, x: Floats, gradient: Floats, movable: Mask) -> Floats:
    """What the surface's curvature takes from the information, by the pins' Lagrange multipliers."""
    multipliers = np.linalg.lstsq(pins_at(likelihood, x)[0].T[movable], gradient[movable])[0]
    weights = pins_of(likelihood.parameters).weights
    return likelihood.coordinates.bend(x, multipliers[: len(weights)] @ weights)


def along_surface(likelihood: Likelihood, rule: Rule, search: Search, found: Solutions) -> Solutions:
    """Go on from a maximum on the surface's tangent to that on the surface, by Newton's method."""
    table = likelihood.parameters
    x = found.x[0]
    status = STALLED
    ceilings = np.full(len(x), np.inf)
    free = (found.held[0] == FREE) & (x != table.nearest_edges(x))
    ceilings[table.capped] = search.bounds.sigma if len(search.bounds.rows) else np.inf
    x = _on_surface(likelihood, x, ceilings)
    for _ in range(_MOST_STEPS):
        loglike, gradient, information = derivatives(likelihood, x, rule)
        if not np.isfinite(loglike + information[np.ix_(free, free)].sum()):
            break
        step = _newton_step(likelihood, x, gradient, information, free)
        if (pressing := (np.abs(x) >= ceilings) & (step * x > 0)).any():
            step = _newton_step(likelihood, x, gradient, information, free & ~pressing)
        if (decrement := gradient[free] @ step[free]) < 100 * search.tolerance:
            status = CONVERGED
            break
        for halvings in range(12):
            moved = _on_surface(likelihood, x + step / max(np.abs(step).max(), 1.0) / 2**halvings, ceilings)
            if decrement < _NOISE or likelihood.evaluate(moved, rule)[0] > loglike:
                break
        x = moved
    x = table.canonical(x)
    x = np.where(np.abs(x - table.nearest_edges(x)) < _AT_EDGE, table.nearest_edges(x), x)
    return found._replace(x=x[None], loglike=np.array([loglike]), status=np.array([status]))


def _newton_step(likelihood: Likelihood, x: Floats, gradient: Floats, information: Floats, free: Mask) -> Floats:
    """Along the tangent, and uphill even where the likelihood bends up."""
    pins = pins_at(likelihood, x)[0][:, free]
    step = np.zeros(len(x))
    basis = np.linalg.qr(pins.T, mode="complete")[0][:, len(pins) :]
    inner = (information - pins_bend(likelihood, x, gradient, free))[np.ix_(free, free)]
    curvatures, directions = np.linalg.eigh(basis.T @ inner @ basis)
    directions = basis @ directions
    step[free] = directions @ (gradient[free] @ directions / np.maximum(np.abs(curvatures), 1e-4))
    return step


def _on_surface(likelihood: Likelihood, x: Floats, ceilings: Floats) -> Floats:
    """A point near x that has the fixed values, and keeps to the ceilings and to any order among the α."""
    for _ in range(8):
        x = np.clip(x, -ceilings, ceilings)
        pins, targets = pins_at(likelihood, x)
        below = np.abs(x) < ceilings
        x[below] += np.linalg.lstsq(pins[:, below], targets - pins @ x)[0]
    return in_order(likelihood, x, pins[:0], targets[:0])
