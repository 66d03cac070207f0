"""Whether a point is a maximum, judged the same way whichever optimiser found it."""

from dataclasses import dataclass

import numpy as np

from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._terms.specification import Optimiser

from .coordinates import Coordinates
from .information import derivatives
from .likelihood import Likelihood
from .search import search_tolerance
from .starting import node_outcomes

CONVERGED = "converged"
NOT_CONVERGED, SEPARATION, UNREACHED, SINGULAR = "not_converged", "separation", "unreached", "singular"

# A direction is flat if its standard error, for standardised covariates, is above 100 logits.
_FLAT = 1e-4
# A flat direction along which the search has gone this many logits is one that leads to infinity.
_FAR = 7.0


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The state of the optimality conditions. Parameters are given by their positions."""

    status: str
    loglike: float
    culprits: Ints
    on_boundary: Ints
    l1_binds: bool
    inverse: Floats  # A positive definite stand-in for the inverse information, to search on with.
    covariance: Floats  # Of x, within the active constraints and without the flat directions.


def unreached(likelihood: Likelihood) -> Ints:
    """The α whose nodes lie on no response's path."""
    return np.flatnonzero(np.add(*node_outcomes(likelihood)) == 0)


def l1_binds(coordinates: Coordinates, optimiser: Optimiser, theta: Floats) -> np.ndarray:
    """Whether theta, or each row of it, is on the L1 bound."""
    norm = np.abs(theta[..., coordinates.parameters.coefficients]).sum(axis=-1)
    return optimiser.constrained & (norm >= optimiser.l1_bound * (1 - 1e-7))


def diagnose(likelihood: Likelihood, optimiser: Optimiser, x: Floats, rule: Rule) -> Diagnosis:
    """Check the first- and second-order conditions at x, on the face of whichever constraints are active."""
    coordinates, nothing = likelihood.coordinates, np.empty(0, dtype=np.int64)
    parameters, size = likelihood.parameters, len(x)
    at = parameters.sigma.start
    loglike, gradient, information = derivatives(likelihood, x, rule)
    if not (np.isfinite(loglike) and np.isfinite(information).all()):
        return Diagnosis(NOT_CONVERGED, loglike, nothing, nothing, False, np.eye(size), np.zeros((size, size)))
    slack = 1e4 * search_tolerance(likelihood)

    held = parameters.even & (x == 0)
    # Zero is always stationary for σ and τ, so only the curvature can say whether it is a maximum.
    idle = held & (np.abs(information.diagonal()) <= max(_FLAT, 1e-6 * likelihood.raters))
    optimal = bool((information.diagonal()[held & ~idle] > 0).all())
    if optimiser.constrained and x[at] >= optimiser.sigma_max * (1 - 1e-7):
        held[at] = True
        optimal &= gradient[at] > -np.sqrt(slack * abs(information[at, at])) and x[at] < optimiser.sigma_max * (
            1 + 1e-6
        )
    basis, boundary = np.eye(size)[:, ~held], held.copy()
    binds = optimiser.constrained and bool(l1_binds(coordinates, optimiser, coordinates.to_theta(x)))
    if binds:
        normals, multipliers_fit = _l1_face(coordinates, optimiser, x, gradient, information, slack)
        basis = basis @ np.linalg.qr((normals @ basis).T, mode="complete")[0][:, len(normals) :]
        optimal &= multipliers_fit
        boundary[parameters.coefficients] = True

    curvatures, directions = np.linalg.eigh(basis.T @ information @ basis)
    directions = basis @ directions
    floor = max(_FLAT, 1e-9 * curvatures.max(initial=0))
    flat = np.abs(curvatures) <= floor
    if (slight := ~flat & (np.abs(curvatures) < 1e-5 * likelihood.raters)).any():
        # Just beside a bent ridge the likelihood curves a little along it. The raters' scores along it are still zero.
        spread = (directions * (likelihood.score_products(x, rule) @ directions)).sum(axis=0)
        flat |= slight & (spread < 0.01 * np.abs(curvatures))
    firm = ~flat & (curvatures > 0)
    covariance = (directions[:, firm] / curvatures[firm]) @ directions[:, firm].T
    optimal &= (flat | firm).all() and gradient @ covariance @ gradient <= slack

    status = CONVERGED if optimal else NOT_CONVERGED
    culprits: Ints = nothing
    if len(lost := unreached(likelihood)):
        status, culprits = UNREACHED, lost
    if flat.any() and (optimal or _logits(likelihood, x) > _FAR):
        loadings = np.abs(coordinates.linear_map @ directions[:, flat]).max(axis=1) / coordinates.scales
        culprits = np.union1d(culprits, np.flatnonzero(loadings > 0.02 * loadings.max()))
        if status != UNREACHED:
            travelled = directions[:, flat] @ (x @ directions[:, flat])
            status = SEPARATION if _logits(likelihood, travelled) > _FAR else SINGULAR
    if idle.any() and status == CONVERGED:  # The end of a ridge, as where α alone can match every frequency.
        status, culprits = SINGULAR, np.flatnonzero(idle)
    inverse = covariance if firm.sum() == size else _positive_inverse(information)
    return Diagnosis(status, loglike, culprits, np.flatnonzero(boundary), binds, inverse, covariance)


def _logits(likelihood: Likelihood, step: Floats) -> float:
    """How far a step in x moves a parameter or any response's x·β. For a rare level the second is much the larger."""
    locations = likelihood.design.covariates @ step[likelihood.parameters.beta]
    return max(float(np.linalg.norm(step)), float(np.abs(locations[likelihood.cell_weights > 0]).max()))


def _positive_inverse(information: Floats) -> Floats:
    curvatures, directions = np.linalg.eigh(information)
    return (directions / np.maximum(np.abs(curvatures), 1e-6)) @ directions.T


def _l1_face(
    coordinates: Coordinates, optimiser: Optimiser, x: Floats, gradient: Floats, information: Floats, slack: float
) -> tuple[Floats, bool]:
    """The normals of the L1 ball's face at x, and whether the Lagrange multipliers there have the right signs.

    At a maximum, every non-zero coefficient's score is t times its sign for one t ≥ 0, and no other score exceeds t.
    """
    count = coordinates.parameters.coefficients.stop
    theta, rows = coordinates.to_theta(x)[:count], coordinates.linear_map[:count]
    to_x = np.linalg.inv(coordinates.linear_map)[:, :count]
    score, noise = gradient @ to_x, np.sqrt(slack * (np.abs(((information @ to_x) * to_x).sum(axis=0)) + _FLAT))
    zero = theta == 0
    price = np.average((score * np.sign(theta))[~zero], weights=noise[~zero] ** -2.0)
    margin = noise[~zero].min()
    fits = price >= -margin and (np.abs(score) <= price + margin + noise)[zero].all()
    feasible = np.abs(theta).sum() <= optimiser.l1_bound * (1 + 1e-6)
    return np.vstack([np.sign(theta) @ rows, rows[zero]]), bool(fits and feasible)
