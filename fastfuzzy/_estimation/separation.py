"""Separation: a direction in which covariates make some choices more probable, and none less.

Every node that a core passes, and every step that a spread takes or refuses, is a binary choice whose logit is linear
in the coefficients. Give each choice a row of that map, with the sign of its outcome. If rows · d ≥ 0 and is not 0,
the likelihood rises along d for ever, whatever the random effects are (Albert & Anderson 1984).
"""

from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import CORE, ITEM, LEFT, OCCASION, RIGHT
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .collapse import distinct_rows
from .likelihood import Likelihood
from .sparse import ROWS_AT_ONCE, Block, PackedRows, triangle_of

# For standardised covariates and a direction of length about 1: a logit that is taken not to move, and one that moves.
_STILL, _MOVED = 1e-9, 1e-7
# Among this many covariates, one that is not zero in less than this share of the cells is kept sparse.
_MANY_COLUMNS, _SPARSE = 16, 0.125
# A search stops on a separated choice only once its logit is well past this.
_CERTAIN = 10.0
# The engines cap α and η a little beyond this many logits, since the product of their exponentials must be a double.
LARGEST_LOGIT = 300.0
# A covariate whose range is this many times the middle half of its distinct values has a gross outlier.
_OUTLYING = 1e4
# In a large sample, about this many cells are tried first, to see whether they alone rule separation out.
_FIRST_CELLS = 1000


class Choices(NamedTuple):
    """Each choice's row of the map to the logits, in variables that are the moves of x along the columns of `axes`."""

    rows: PackedRows
    axes: Floats

    def logits(self, x: Floats) -> Floats:
        return self.rows.times(np.linalg.solve(self.axes, x))


def rules_out_separation(likelihood: Likelihood, covariance: Floats, decrement: float) -> bool:
    """Whether a point with that inverse information, and at most that Newton decrement, is sure not to be separated.

    Along a separating direction of length 1, the curvature is at most the slope times the longest row. So it is at
    most the decrement times that row's squared length. No curvature is below the reciprocal of the covariance's norm.
    The factor of 100 allows for the quadrature.
    """
    covariates = likelihood.design.covariates
    longest = 2 + np.einsum("ij,ij->i", covariates, covariates).max()
    return bool(100 * decrement * longest * np.sqrt(np.square(covariance).sum()) < 1)


def out_of_range(likelihood: Likelihood, x: Floats) -> bool:
    """Whether an α and a trait are both so large, and opposed, that the engines' caps could have made a maximum."""
    table = likelihood.parameters
    alphas = x[table.alpha][np.abs(x[table.alpha]) > LARGEST_LOGIT]
    if not len(alphas):
        return False
    slopes = x[table.beta].reshape(len(table.traits), len(table.columns))
    traits = likelihood.design.covariates[likelihood.cell_weights > 0, : len(table.columns)] @ slopes.T
    if not likelihood.spec.unit_loadings:
        return bool(np.abs(traits).max() * np.abs(table.loadings(x)).sum(axis=-1).max() > LARGEST_LOGIT)
    return bool(np.isin(-np.sign(alphas), np.sign(traits[np.abs(traits) > LARGEST_LOGIT])).any())


def outlying(likelihood: Likelihood) -> list[str]:
    """The covariates with a value so far from their others that a search can stall on that value alone."""
    names, coordinates = likelihood.parameters.columns, likelihood.coordinates
    design, used, whitening = likelihood.design, likelihood.cell_weights > 0, coordinates.traits
    columns = design.covariates[used, : len(names)] @ whitening.colourer
    columns += whitening.means[design.each(ITEM)[used] * (len(whitening.means) > 1)]
    found = []
    for name, column in zip(names, columns.T, strict=True):
        values = np.unique(column.round(12 - int(np.log10(np.abs(column).max() + 1e-100))))
        if len(values) > 4 and np.ptp(values) > _OUTLYING * np.ptp(np.quantile(values, [0.25, 0.75])):
            found.append(name)
    return found


def nearly_certain(likelihood: Likelihood, x: Floats, lacking: Mask) -> Mask:
    """For each row of x, whether some choice may be as certain as separation would leave it."""
    table, found = likelihood.parameters, np.zeros(len(x), dtype=bool)
    of_traits, of_width = np.hsplit(likelihood.design.covariates, [len(table.columns)])
    regressions = [(table.alpha, of_traits, table.betas(trait)) for trait in range(len(table.traits))]
    if not len(x):
        return found
    thresholds = likelihood.spec.family.farthest_threshold(table, x[0])
    regressions += [(table.width_intercepts, of_width, table.gamma)] if likelihood.spec.family.has_width else []
    if not likelihood.spec.unit_loadings:  # Rows of x are scaled to stand for their steepest nodes.
        steepest = np.abs(x[:, table.slope]).max(axis=1, initial=1) * (1 + np.abs(x[:, table.cross]).sum(axis=1))
        x = x.copy()
        x[:, table.beta] *= steepest[:, None]
    for intercepts, covariates, slopes in regressions:
        largest = np.abs(np.where(lacking, 0.0, x)[:, intercepts]).max(axis=1) + thresholds
        # The first bound is loose, but needs no pass over the data for each row of x.
        extremes = np.array([np.abs(column).max(initial=0) for column in covariates.T])
        doubtful = largest + np.abs(x[:, slopes]) @ extremes > _CERTAIN
        located = np.abs(covariates @ x[doubtful][:, slopes].T).max(axis=0, initial=0)
        found[doubtful] |= largest[doubtful] + located > _CERTAIN
    return found


def separated(likelihood: Likelihood, x: Floats, lacking: Mask, bounded: bool = False) -> Mask:
    """The parameters that separation leaves with no finite estimate, apart from the `lacking` α.

    Those α are infinite or unreached already, so their choices say nothing. If `bounded`, a bound holds α and β.
    """
    found = np.zeros(len(x), dtype=bool)
    if not (bounded or _held_by_some_raters(likelihood, x, lacking)):
        doubtful = likelihood.spec.family.informs_traits and not out_of_range(likelihood, x)
        found |= _undetermined(likelihood, _node_choices(likelihood, x, lacking)[0], x, doubtful)
    if likelihood.spec.family.has_width:
        found |= _undetermined(likelihood, _width_choices(likelihood, lacking), x, False)
    return found & ~lacking


def separated_by_rater(likelihood: Likelihood, x: Floats, lacking: Mask) -> Mask:
    """The σ, α and β of each trait along which the search has run away because no rater contradicts themselves.

    Each rater then has a range of the random effect within which all their choices are the likelier ones. The
    likelihood tends to the probability of those ranges as the parameters grow in proportion, and a finite σ only adds
    noise that the data do not have. Only a rater with several responses can show that.
    """
    table, design, found = likelihood.parameters, likelihood.design, np.zeros(len(x), dtype=bool)
    sigmas = () if likelihood.spec.slopes else table.places.diagonal()[table.copies.T[: len(table.traits)]].tolist()
    large = {
        trait: copies
        for trait, copies in enumerate(sigmas)
        if any(abs(x[j]) > _CERTAIN and j not in table.fixed for j in copies)
    }
    if not large or likelihood.most_responses == 1:
        return found
    choices, cell, node = _node_choices(likelihood, x, lacking)
    rater, signs = design.starts.searchsorted(cell, side="right") - 1, choices.rows.values[:, 0]
    rater = rater * len(table.copies) + design.each(OCCASION)[cell]  # A rater has a new effect at each occasion.
    for trait, copies in large.items():
        own = table.measurement.traits[design.each(ITEM)[cell], node] == trait
        least = np.full((2, rater.max() + 1), np.inf)  # Each rater's least logit, among the 0s and among the 1s.
        np.minimum.at(least, ((signs[own] > 0).astype(int), rater[own]), choices.logits(x)[own])
        if (least.sum(axis=0) > 0).all():
            found[[*copies, *np.unique(choices.rows.places[own])]] = True
    found[list(table.fixed)] = False
    return found


def runaway_slopes(likelihood: Likelihood, x: Floats, covariance: Floats | None = None) -> Mask:
    """The slopes that have made their nodes all but steps, and those nodes' α.

    No programme can decide this from the data. A slope is let off if a `covariance` puts it three errors from zero.
    """
    table, found = likelihood.parameters, np.zeros(len(x), dtype=bool)
    if not likelihood.spec.slopes:
        return found
    found[table.slope] = np.abs(x[table.slope]) > _CERTAIN
    if covariance is not None:
        found &= 9 * covariance.diagonal() > x**2
    found[list(table.fixed)] = False
    found[likelihood.structure.alpha_of[found[likelihood.structure.slope_of]]] = True
    found[list(table.fixed)] = False
    return found


def open_moves(likelihood: Likelihood, x: Floats, directions: Floats) -> Floats:
    """For each direction, the sum of the squares by which it moves the logits of choices that are not certain at x."""
    nothing, total = np.zeros(len(x), dtype=bool), np.zeros(directions.shape[1])
    every = [_node_choices(likelihood, x, nothing)[0]]
    every += [_width_choices(likelihood, nothing)] if likelihood.spec.family.has_width else []
    for choices in every:
        uncertain = choices.rows.take(choices.logits(x) < _CERTAIN)
        total += [np.square(uncertain.times(move)).sum() for move in np.linalg.solve(choices.axes, directions).T]
    return total


def _node_choices(likelihood: Likelihood, x: Floats, lacking: Mask) -> tuple[Choices, Ints, Ints]:
    """The nodes' choices at the loadings that x has, and the cell and the node of each.

    A binomial spread needs an unsure rater. So a response with one may not move, and has rows of both signs.
    """
    spec, table, design = likelihood.spec, likelihood.parameters, likelihood.design
    items, made = design.each(ITEM), likelihood.outcomes.transpose(1, 2, 0)[spec.family.classes(design.each(CORE))]
    alphas = likelihood.structure.alpha_of[items]
    cell, node, outcome = np.nonzero(made & (~lacking[alphas] & (likelihood.cell_weights > 0)[:, None])[:, :, None])
    signs = 2.0 * outcome - 1
    if spec.family.informs_traits:
        again = (design.each(LEFT) + design.each(RIGHT))[cell] > 0
        cell, node, signs = np.append(cell, cell[again]), np.append(node, node[again]), np.append(signs, -signs[again])
    item, count, loadings = items[cell], len(table.columns), table.loadings(x)
    places, values = [alphas[cell, node]], [np.ones(len(cell))]
    covariates, axes = _trait_covariates(likelihood, x)
    own, crossed = table.measurement.traits[item, node], table.measurement.crossed[item, node]
    for trait, applies in [(own, True), (crossed, crossed != own)][: 1 + spec.cross_loading]:
        places.append(table.beta.start + count * trait[:, None] + covariates.places[cell])
        values.append((applies * loadings[item, node, trait])[:, None] * covariates.values[cell])
    return Choices(PackedRows(np.column_stack(places), signs[:, None] * np.column_stack(values)), axes), cell, node


def _trait_covariates(likelihood: Likelihood, x: Floats) -> tuple[PackedRows, Floats]:
    """Each cell's covariates, and the axes of x that go with them.

    Standardising fills the zeros of indicators, such as those of one item and group. Where there are many columns, the
    indicators are therefore taken back to what the user gave, in units of their SDs.
    """
    table, whitening = likelihood.parameters, likelihood.coordinates.traits
    count, axes = len(table.columns), np.eye(table.size)
    standardised = likelihood.design.covariates[:, :count]
    if count < _MANY_COLUMNS:
        return PackedRows(np.broadcast_to(np.arange(count), standardised.shape), standardised), axes
    from scipy.sparse import csr_array, hstack, vstack  # It is slow to import, and most fits do without it.

    sizes = np.linalg.norm(whitening.colourer, axis=0)
    of_means = likelihood.design.each(ITEM) * (len(whitening.means) > 1)
    parts = []
    for first in range(0, len(standardised), ROWS_AT_ONCE):
        cells = slice(first, first + ROWS_AT_ONCE)
        given = (standardised[cells] @ whitening.colourer + whitening.means[of_means[cells]]) / sizes
        parts.append(csr_array(np.where(np.abs(given) > 0.01 * _STILL, given, 0.0)))
    restored = vstack(parts, format="csr")
    rare = np.bincount(restored.indices, minlength=count) < _SPARSE * len(standardised)
    at = table.beta.start + np.flatnonzero(np.tile(rare, len(table.traits)))
    axes[:, at] = np.linalg.solve(likelihood.coordinates.tangent(x), axes[:, at])
    axes[:, at] /= np.tile(sizes[rare], len(table.traits))
    mixed = hstack([restored[:, rare], csr_array(standardised[:, ~rare])], format="csr")
    return PackedRows.of(mixed[:, np.argsort(np.argsort(~rare, kind="stable"))]), axes


def _width_choices(likelihood: Likelihood, lacking: Mask) -> Choices:
    spec, table, design = likelihood.spec, likelihood.parameters, likelihood.design
    made = spec.family.width_choices(table, design, likelihood.cell_weights > 0)
    count, kept = len(made.cells), ~lacking[made.intercepts]
    places = np.column_stack([made.intercepts, made.shifts, np.tile(np.arange(table.size)[table.gamma], (count, 1))])
    values = np.column_stack([np.ones(count), made.amounts, design.covariates[made.cells, len(table.columns) :]])
    return Choices(PackedRows(places, made.signs[:, None] * values).take(kept), np.eye(table.size))


def _undetermined(likelihood: Likelihood, choices: Choices, x: Floats, doubtful: bool) -> Mask:
    """If there is separation, the parameters that the other choices do not determine.

    A binomial spread's probability is not monotone, so there it is `doubtful`, and counts only if x has run that way.
    """
    table, coordinates = likelihood.parameters, likelihood.coordinates
    rows = choices.rows
    involved = np.bincount(rows.places.ravel(), np.abs(rows.values).ravel(), table.size) > 0
    if not len(rows.places) or _held_from_both_sides(rows, involved):
        return np.zeros(table.size, dtype=bool)
    rows = rows.take(distinct_rows(rows.places[:, 0], np.hstack(rows))[1])
    tangent = coordinates.tangent(x)
    pins = tangent[list(table.fixed)] / coordinates.scales[list(table.fixed), None] @ choices.axes
    apart = _separated_choices(rows, pins)
    if not apart.any() or (doubtful and choices._replace(rows=rows.take(apart)).logits(x).min() < _CERTAIN / 2):
        return np.zeros(table.size, dtype=bool)
    held = np.vstack([pins, np.eye(table.size)[~involved]])
    rest = rows.take(~apart)
    parts = [
        *rest.blocks(rest.places[:, 0]),
        Block(np.arange(len(held)), np.arange(table.size), held),
    ]
    _, lengths, directions = np.linalg.svd(triangle_of(parts, table.size))
    loose = choices.axes @ directions[(lengths > _MOVED * lengths[0]).sum() :].T
    return np.linalg.norm(tangent @ loose, axis=1) > 1e-6 * coordinates.scales


def _held_by_some_raters(likelihood: Likelihood, x: Floats, lacking: Mask) -> bool:
    """Whether a few raters' choices hold every α and β from both sides. More raters cannot then free any."""
    table, weights = likelihood.parameters, likelihood.design.weights
    stride = len(likelihood.design.given) // _FIRST_CELLS
    if stride < 4 or not likelihood.outcomes.all(axis=0).any():
        return False
    some = likelihood.reweighted(weights * (np.arange(len(weights)) % stride == 0))
    involved = np.zeros(table.size, dtype=bool)
    involved[table.alpha] = ~lacking[table.alpha]
    involved[table.beta] = True
    return _held_from_both_sides(_node_choices(some, x, lacking)[0].rows, involved)


def _held_from_both_sides(rows: PackedRows, involved: Mask) -> bool:
    """Whether the logits that come with both outcomes, as a slider's inner marks do, determine those variables.

    Such a logit cannot move, so there is then no need for a programme.
    """
    places, values = rows
    paired = ((places[1:] == places[:-1]) & (values[1:] == -values[:-1])).all(axis=1)
    if not paired.any():
        return False
    size = len(involved)
    places, values = places[1:][paired], values[1:][paired]
    products = sum(
        np.bincount((size * own[:, None] + places).ravel(), (amounts[:, None] * values).ravel(), size**2)
        for own, amounts in zip(places.T, values.T, strict=True)
    )
    curvatures = np.linalg.eigvalsh(np.reshape(products, (size, size))[np.ix_(involved, involved)])
    return bool(curvatures[0] > 1e-9 * curvatures[-1])


def _separated_choices(rows: PackedRows, pins: Floats) -> Mask:
    """Every choice that some direction makes certain, while pins · direction = 0."""
    apart = np.zeros(len(rows.places), dtype=bool)
    while not apart.all():
        # A large enough step in the last direction outweighs the next, so its choices need no more care.
        rest = np.flatnonzero(~apart)
        moved = _steepest_moves(rows.take(rest), pins) > _MOVED
        if not moved.any():
            break
        apart[rest[moved]] = True
    return apart


def _steepest_moves(rows: PackedRows, pins: Floats) -> Floats:
    """How far each logit moves in the direction, within the unit cube, that most raises their sum and lowers none.

    The programme starts with a few rows, and takes in those that its answer breaks until it breaks none. It takes the
    worst of every intercept's rows before the next worst of any.
    """
    from scipy.optimize import linprog  # SciPy's optimisers are slow to import.

    count, size = len(rows.places), pins.shape[1]
    total = rows.column_sums(size)
    at_once = ROWS_AT_ONCE * (1 + size // 500)
    taken = np.arange(count) % (count // at_once + 1) == 0
    options = {"primal_feasibility_tolerance": _STILL, "presolve": False}
    while True:
        matrix = rows.take(taken).matrix(size)
        answer = linprog(-total, -matrix, np.zeros(taken.sum()), pins, np.zeros(len(pins)), (-1, 1), options=options)
        if not answer.success:
            raise ArithmeticError(f"The check for separation failed: {answer.message}")
        moves = rows.times(answer.x)
        broken = np.flatnonzero((moves < -_STILL) & ~taken)
        if not len(broken):
            return moves
        broken = broken[np.lexsort((moves[broken], rows.places[broken, 0]))]
        intercepts = rows.places[broken, 0]
        ranks = np.arange(len(broken)) - intercepts.searchsorted(intercepts)
        taken[broken[np.argsort(ranks, kind="stable")[:at_once]]] = True
