"""The optimality conditions at a point and the status that follows, whichever optimiser found the point."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood import records
from fastfuzzy._kernels.likelihood.records import Rule
from fastfuzzy._kernels.optimisers.metric import invert_information
from fastfuzzy._model.specification import Optimiser
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.workers import one_native_thread

from .coordinates import Coordinates
from .information import Measured, measure
from .likelihood import Likelihood
from .order import ties
from .pins import pins_are_met, pins_at, pins_bend
from .search import search_tolerance
from .separation import (
    open_moves,
    out_of_range,
    outlying,
    rules_out_separation,
    runaway_slopes,
    separated,
    separated_by_rater,
)

CONVERGED = "converged"
NOT_CONVERGED = "not_converged"
SEPARATION = "separation"
UNREACHED = "unreached"
SINGULAR = "singular"

# What holds a slope whose nodes' α are all infinite or without effect. It goes on from the kernels' codes.
IDLE_SLOPE = records.UNREACHED + 1

# A direction is flat if its standard error, for standardised covariates, is above 100 logits.
_FLAT = 1e-4
# A flat direction along which the search has gone this many logits is one that leads to infinity.
_FAR = 7.0
# An angle does next to nothing if turning it round moves no correlation by more than this.
_SLIGHT_TURN = 0.1
_NOTHING = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The state of the optimality conditions. Parameters are given by their positions."""

    status: str
    usable: bool  # Whether it is a maximum for all but the α that are infinite or unreached.
    loglike: float
    held: Ints  # What holds each variable, in the kernels' codes.
    culprits: Ints
    on_boundary: Ints
    l1_binds: bool
    covariance: Floats  # Of x, within the active constraints and without the flat directions.
    optimal: bool = False  # Whether nothing is left to gain, so that all but the culprits have reached their limits.
    scores: Floats | None = None  # Each distinct rater's, if they came with the information.


def limit_status(held: Ints) -> str:
    """The status of a maximum at which the variables are held in that way."""
    if records.UNREACHED in held:
        return UNREACHED
    return SEPARATION if held.max() >= records.MINUS_INFINITY else CONVERGED


def with_idle_slopes(likelihood: Likelihood, x: Floats, held: Ints) -> Ints:
    """`held`, which also marks the slopes that change nothing, since the outcome at each of their nodes is certain."""
    if not likelihood.spec.slopes or held.max() < records.MINUS_INFINITY:
        return held
    settled = np.where(held == records.UNREACHED, x == 0, held >= records.MINUS_INFINITY)
    return np.where(_slopes_within(likelihood, settled), IDLE_SLOPE, held)


def _slopes_within(likelihood: Likelihood, alphas: Mask) -> Mask:
    """The free slopes that serve only nodes with those α."""
    table, structure = likelihood.parameters, likelihood.structure
    found = np.zeros(table.size, dtype=bool)
    if likelihood.spec.slopes:
        found[table.slope] = True
        found[structure.slope_of[~alphas[structure.alpha_of]]] = False
        found[list(table.fixed)] = False
    return found


def l1_binds(coordinates: Coordinates, optimiser: Optimiser, theta: Floats) -> np.ndarray:
    """Whether theta, or each row of it, is on the L1 bound."""
    norm = np.abs(theta[..., coordinates.parameters.coefficients]).sum(axis=-1)
    return optimiser.constrained & (norm >= optimiser.l1_bound * (1 - 1e-7))


class _Point(NamedTuple):
    """Where a search ended, and the derivatives there. `slack` is the largest Newton decrement of a maximum."""

    likelihood: Likelihood
    optimiser: Optimiser
    x: Floats
    held: Ints
    gradient: Floats
    information: Floats
    slack: float


class _Face(NamedTuple):
    """The constraints that are active at a point, and the variables that they leave free."""

    free: Mask
    normals: Floats
    on_boundary: Mask
    level: Mask  # Variables at an edge, beside which the likelihood neither rises nor falls.
    l1_binds: bool
    holds: bool  # Whether the likelihood would fall if any constraint were left.


class _Verdict(NamedTuple):
    """A status, what holds each variable, and which other parameters have no estimate."""

    status: str
    held: Ints
    vague: Mask


def diagnose(
    likelihood: Likelihood,
    optimiser: Optimiser,
    x: Floats,
    rule: Rule,
    held: Ints | None = None,
    measured: Measured | None = None,
) -> Diagnosis:
    """Check the first- and second-order conditions at x, on the face of whichever constraints are active.

    `held` is the search's account of the variables that are fixed, infinite or unreached.
    """
    held = np.zeros(len(x), dtype=np.int64) if held is None else with_idle_slopes(likelihood, x, held)
    loglike, gradient, information, _, scores = measured or measure(likelihood, x, rule)
    if likelihood.coordinates.curved:
        information -= _bend_of_constraints(likelihood, optimiser, x, gradient)
    information[held == records.FIXED] = information[:, held == records.FIXED] = 0.0  # They may have no derivative.
    point = _Point(likelihood, optimiser, x, held, gradient, information, 1e4 * search_tolerance(likelihood))
    if not np.isfinite(loglike + information.sum()) or out_of_range(likelihood, x):
        return _without_derivatives(point, loglike)

    face = _active_face(point)
    covariance, flat, concave = _invert(likelihood, x, rule, information, face.free, face.normals)
    optimal = face.holds and concave and bool(gradient @ covariance @ gradient <= point.slack)
    verdict = _from_derivatives(point, face, flat, optimal)
    firm = optimal and not flat.size and rules_out_separation(likelihood, covariance, point.slack)
    if not firm:
        verdict = _with_separation(point, verdict, face.l1_binds)
    verdict = _with_runaway_sigma(point, verdict, covariance if firm else None)

    usable = optimal and not verdict.vague.any()
    culprits = np.flatnonzero(verdict.vague | (verdict.held >= records.MINUS_INFINITY))
    on_boundary = np.flatnonzero(face.on_boundary)
    return Diagnosis(
        verdict.status, usable, loglike, verdict.held, culprits, on_boundary, face.l1_binds, covariance, optimal, scores
    )


def _bend_of_constraints(likelihood: Likelihood, optimiser: Optimiser, x: Floats, gradient: Floats) -> Floats:
    """In curved coordinates a constraint on α is curved too, and that takes from the information."""
    coordinates = likelihood.coordinates
    movable = likelihood.parameters.linear.copy()
    if l1_binds(coordinates, optimiser, coordinates.to_theta(x)):
        return coordinates.bend(x, gradient)
    slopes = likelihood.parameters.slope
    movable[slopes] = ~(optimiser.constrained & (np.abs(x[slopes]) >= optimiser.sigma_max * (1 - 1e-7)))
    return pins_bend(likelihood, x, np.nan_to_num(gradient), movable)


def _without_derivatives(point: _Point, loglike: float) -> Diagnosis:
    """The search has gone where the likelihood cannot be computed, and separation may have led it there."""
    size = len(point.x)
    verdict = _Verdict(NOT_CONVERGED, point.held, np.zeros(size, dtype=bool))
    verdict = _with_runaway_sigma(point, _with_separation(point, verdict, point.optimiser.constrained))
    culprits = np.flatnonzero(verdict.vague | (point.held >= records.MINUS_INFINITY))
    return Diagnosis(verdict.status, False, loglike, point.held, culprits, _NOTHING, False, np.zeros((size, size)))


def _active_face(point: _Point) -> _Face:
    x = point.x
    held = point.held
    optimiser = point.optimiser
    coordinates = point.likelihood.coordinates
    parameters = coordinates.parameters
    fixed = held == records.FIXED
    idle = parameters.idle_angles(x)
    edge = (x == parameters.nearest_edges(x)) & ~fixed & ~idle
    level, edges_hold = _level_edges(point, edge)
    ceiling, ceilings_hold = _ceilings(point)
    edge = edge | ceiling
    holds = edges_hold and ceilings_hold

    # An unreached α is still searched if the spreads give it a value, or the L1 bound acts on it.
    moving = (held == records.UNREACHED) & ((x != 0) | optimiser.constrained)
    free = ~(edge | ((held >= records.MINUS_INFINITY) & ~moving) | fixed | idle)
    on_boundary = edge.copy()
    on_boundary[point.likelihood.idle] = True
    if point.likelihood.dimensions > 1:  # A singular matrix holds all the correlations.
        defined = ~parameters.undefined(x)
        at = parameters.corr
        on_boundary[at] = (edge & defined)[at].any() & (defined & ~fixed)[at]

    normals = pins_at(point.likelihood, x)[0]
    holds = holds and pins_are_met(coordinates, x)
    if len(parameters.runs):
        holds = holds and not len(parameters.disorder(x))
        for j in ties(point.likelihood).tolist():
            on_boundary[j - 1 if j in parameters.fixed else j] = True
    binds = optimiser.constrained and bool(l1_binds(coordinates, optimiser, coordinates.to_theta(x)))
    if binds:
        sides, multipliers_fit = _l1_face(point)
        normals = np.vstack([normals, sides])
        holds = holds and multipliers_fit
        on_boundary[parameters.coefficients] = True
        on_boundary[list(parameters.fixed)] = False
    return _Face(free, normals, on_boundary, level, binds, holds)


def _level_edges(point: _Point, edge: Mask) -> tuple[Mask, bool]:
    """The edges with no curvature, and whether the others are maxima. The slope cannot say: at an edge it is 0."""
    if not edge.any():
        return edge, True
    parameters = point.likelihood.parameters
    curvature = point.information.diagonal().copy()
    curvature[point.likelihood.cusps(parameters.values(point.x))] = np.inf
    level = edge & (np.abs(curvature) <= max(_FLAT, 1e-6 * point.likelihood.raters))
    maxima = bool((curvature[edge & ~level] > 0).all())
    if edge[parameters.corr].sum() + (point.x[parameters.sigma] == 0).sum() > 1:
        level[parameters.corr] = False  # At one edge, a correlation at another may have no effect.
    # An angle is not called undetermined if its two extremes give nearly the same correlations.
    for j in np.flatnonzero(level & (parameters.layout.links == records.ANGLE)):
        opposite = np.where(np.arange(len(level)) == j, -point.x, point.x)
        level[j] = np.abs(parameters.values(opposite) - parameters.values(point.x)).max() > _SLIGHT_TURN
    return level, maxima


def _ceilings(point: _Point) -> tuple[Mask, bool]:
    """The σ and slopes that are at their ceiling, and whether each presses against it without passing it."""
    x = point.x
    highest = point.optimiser.sigma_max
    reached = np.zeros(len(point.x), dtype=bool)
    if not point.optimiser.constrained:
        return reached, True
    parameters = point.likelihood.parameters
    sizes = np.abs(x)
    reached[parameters.capped] = sizes[parameters.capped] >= highest * (1 - 1e-7)
    reached[list(parameters.fixed)] = False
    pressing = np.sign(x) * point.gradient > -np.sqrt(point.slack * np.abs(point.information.diagonal()))
    return reached, bool((pressing & (sizes < highest * (1 + 1e-6)))[reached].all())


def _from_derivatives(point: _Point, face: _Face, flat: Floats, optimal: bool) -> _Verdict:
    """What the derivatives say. `flat` has a column for each direction in which the likelihood does not curve."""
    likelihood, x, held = point.likelihood, point.x, point.held
    status = limit_status(held) if optimal or records.UNREACHED in held else NOT_CONVERGED
    vague = np.zeros(len(x), dtype=bool)
    if flat.size and (optimal or _logits(likelihood, np.where(face.free, x, 0.0)) > _FAR):
        vague = _moved_by(point, flat)
        # With spreads, the α of a category that nobody chose can peak far out, too gently to tell from its limit.
        if optimal and (distant := vague & _one_sided(likelihood) & (np.abs(x) > _FAR)).any():
            held = np.where(distant, np.where(x > 0, records.PLUS_INFINITY, records.MINUS_INFINITY), held)
            status = limit_status(held)
            vague = vague & ~distant
        if vague.any() and status != UNREACHED:
            status = SEPARATION if _logits(likelihood, flat @ (x @ flat)) > _FAR else SINGULAR
    if optimal and face.level.any() and not vague.any():  # The end of a ridge, as where α can match every frequency.
        return _Verdict(SINGULAR if status == CONVERGED else status, held, face.level)
    return _Verdict(status, held, vague)


def _moved_by(point: _Point, directions: Floats) -> Mask:
    """The parameters with a value that those directions change."""
    coordinates, parameters = point.likelihood.coordinates, point.likelihood.parameters
    moves = coordinates.tangent(point.x) @ directions
    angles = parameters.corr
    moves[angles] = parameters.jacobian(point.x)[angles] @ directions  # Angles can turn and change nothing.
    loadings = np.abs(moves).max(axis=1) / coordinates.scales
    valued = (point.held < records.MINUS_INFINITY) & ~parameters.undefined(point.x)
    return (loadings > max(0.02 * loadings.max(), 1e-3)) & valued


def _with_separation(point: _Point, verdict: _Verdict, bounded: bool) -> _Verdict:
    """Separation is a fact of the data, so it overrules whatever the derivatives seem to say."""
    infinite = separated(point.likelihood, point.x, verdict.held >= records.MINUS_INFINITY, bounded)
    if infinite.any():
        return _Verdict(SEPARATION, verdict.held, verdict.vague | infinite)
    if verdict.vague[point.likelihood.parameters.beta].any() and outlying(point.likelihood):
        return verdict._replace(status=NOT_CONVERGED)
    # The linear programme found no separation. That settles it, unless a σ ran away or spreads tell of the traits.
    exact = not (bounded or point.likelihood.spec.family.informs_traits)
    sigmas = point.likelihood.parameters.capped
    if exact and verdict.status == SEPARATION and verdict.vague.any() and not verdict.vague[sigmas].any():
        return verdict._replace(status=SINGULAR)
    return verdict


def _with_runaway_sigma(point: _Point, verdict: _Verdict, covariance: Floats | None = None) -> _Verdict:
    """Far out in σ or a slope, the error of any rule can make a maximum where the likelihood has none."""
    if point.optimiser.constrained:
        return verdict
    infinite = separated_by_rater(point.likelihood, point.x, verdict.held >= records.MINUS_INFINITY)
    infinite |= runaway_slopes(point.likelihood, point.x, covariance)
    return _Verdict(SEPARATION, verdict.held, verdict.vague | infinite) if infinite.any() else verdict


def _invert(
    likelihood: Likelihood, x: Floats, rule: Rule, information: Floats, free: Mask, normals: Floats
) -> tuple[Floats, Floats, bool]:
    """The covariance, the flat directions, and whether the likelihood is concave, along the active face."""
    size = len(x)
    slight = max(_FLAT if likelihood.integration.additive_trait else 0.05, 1e-5 * likelihood.raters)
    if not len(normals):
        inner = information if free.all() else information[np.ix_(free, free)]
        inverse = np.empty_like(inner)
        covariance = np.zeros((size, size))
        # No curvature is smaller than the reciprocal of a row's absolute sum in the inverse.
        if invert_information(inner, inverse) and np.abs(inverse).sum(axis=0).max(initial=0) * slight < 1:
            if free.all():
                return inverse, np.empty((size, 0)), True
            covariance[np.ix_(free, free)] = inverse
            return covariance, np.empty((size, 0)), True
    with one_native_thread():  # Otherwise the last bits would depend on the number of cores.
        basis = np.eye(size)[:, free]
        if len(normals):
            basis = basis @ np.linalg.qr((normals @ basis).T, mode="complete")[0][:, len(normals) :]
        curvatures, directions = np.linalg.eigh(basis.T @ information @ basis)
        directions = basis @ directions
        flat = np.abs(curvatures) <= max(_FLAT, 1e-9 * curvatures.max(initial=0))
        if (gentle := ~flat & (np.abs(curvatures) < slight)).any():
            # Just beside a bent ridge the likelihood curves a little along it. The raters' scores along it are still 0.
            spread = (directions * (likelihood.score_products(x, rule) @ directions)).sum(axis=0)
            flat |= gentle & (spread < 0.01 * np.abs(curvatures))
        if flat.any():
            flat[flat] = ~_squeezed(likelihood, x, directions[:, flat], curvatures[flat])
        firm = ~flat & (curvatures > 0)
        covariance = (directions[:, firm] / curvatures[firm]) @ directions[:, firm].T
    return covariance, directions[:, flat], bool((flat | firm).all())


def _squeezed(likelihood: Likelihood, x: Floats, directions: Floats, curvatures: Floats) -> Mask:
    """The directions that curve little only because an outlier sets a covariate's unit.

    They hardly move the choices that are still open, and curve as much as those small moves should make them.
    """
    others = np.square(directions[~likelihood.parameters.linear]).sum(axis=0)
    moves = open_moves(likelihood, x, directions) + others
    return (1e-3 * moves < curvatures) & (curvatures < 10 * moves * likelihood.cell_weights.max())


def _node_outcomes(likelihood: Likelihood) -> Floats:
    """For each parameter, how many cores went to 0 at its nodes; and in a second row, to 1."""
    structure = likelihood.structure
    size = likelihood.parameters.size
    counts = [(likelihood.core_counts @ made).ravel() for made in likelihood.outcomes]
    return np.array([np.bincount(structure.alpha_of.ravel(), each, size) for each in counts], dtype=float)


def unreached(likelihood: Likelihood) -> Mask:
    """The α whose nodes no core passes, the ω of items that never had room to widen, and slopes that may be idle."""
    parameters = likelihood.parameters
    used = likelihood.cell_weights > 0
    if limits := likelihood.spec.family.limits(parameters, likelihood.design, used, parameters.start, False):
        return (limits[0] == records.UNREACHED) | _slopes_within(likelihood, limits[0] >= records.MINUS_INFINITY)
    outcomes = _node_outcomes(likelihood)
    alphas = ~outcomes.any(axis=0) & (np.arange(parameters.size) < parameters.alpha.stop)
    return alphas | _slopes_within(likelihood, outcomes.min(axis=0) == 0)


def _one_sided(likelihood: Likelihood) -> Mask:
    """The α whose nodes never had one of their outcomes."""
    return (_node_outcomes(likelihood) > 0).sum(axis=0) == 1


def _logits(likelihood: Likelihood, step: Floats) -> float:
    """How far a step in x moves a parameter or any response's x·β. For a rare level the second is much the larger."""
    table = likelihood.parameters
    covariates = likelihood.design.covariates[likelihood.cell_weights > 0]
    of_traits, of_width = np.hsplit(covariates, [len(table.columns)])
    locations = [of_traits @ step[table.betas(trait)] for trait in range(len(table.traits))]
    return max(float(np.linalg.norm(step)), float(np.abs([*locations, of_width @ step[table.gamma]]).max()))


def _l1_face(point: _Point) -> tuple[Floats, bool]:
    """The normals of the L1 ball's face at x, and whether the Lagrange multipliers there have the right signs.

    At a maximum, every non-zero coefficient's score is t times its sign for one t ≥ 0, and no other score exceeds t.
    Tied coefficients move as one, so they share their mean score.
    """
    likelihood, optimiser, x, _, gradient, information, slack = point
    coordinates = likelihood.coordinates
    count = coordinates.parameters.coefficients.stop
    theta, rows = coordinates.to_theta(x)[:count], coordinates.tangent(x)[:count]
    to_x = np.linalg.inv(coordinates.tangent(x))[:, :count]
    score = gradient @ to_x
    noise = np.sqrt(slack * (np.abs(((information @ to_x) * to_x).sum(axis=0)) + _FLAT))
    leads = ~np.isin(np.arange(count), ties(likelihood))
    group = np.cumsum(leads) - 1
    score, noise = ((np.bincount(group, each) / np.bincount(group))[group] for each in (score, noise))
    free = leads & ~np.isin(group, [group[j] for j in coordinates.parameters.fixed if j < count])
    zero = free & (theta == 0)
    active = free & (theta != 0)
    if not active.any():  # The fixed coefficients have used up the bound.
        return rows[zero], True
    price = np.average((score * np.sign(theta))[active], weights=noise[active] ** -2.0)
    margin = noise[active].min()
    fits = price >= -margin and (np.abs(score) <= price + margin + noise)[zero].all()
    feasible = np.abs(theta).sum() <= optimiser.l1_bound * (1 + 1e-6)
    return np.vstack([np.sign(theta) @ rows, rows[zero]]), bool(fits and feasible)
