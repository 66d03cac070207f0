"""Derivatives by the parameters of the sites' normal density: the coefficients of raters' covariates, and the factor.

Hold the stand-ins. Moving the prior's mean by dμ and its covariance by dS then moves q's mean by A·(dμ + dS·b) and its
covariance by A·dS·A′, where A = I − C·diag(τ) for q's covariance C, and b = ν − τ·mean. With W = diag(τ)·A, the log of
q's mass moves by b′dμ + tr(dS·(bb′ − W)) / 2. No matrix is inverted, so a singular prior does no harm.
"""

from typing import NamedTuple

from fastfuzzy._kernels.likelihood.responses.raters import Raters
from fastfuzzy._kernels.likelihood.responses.rows import columns_of
from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import integers, lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, Lanes, add, fill, load, store, total, where_less
from fastfuzzy._support.arrays import Floats, Ints

from .propagation import MEAN, NU, SD, TAU, Group, of_site
from .series import Series, shifted_mean

# Columns of Density.directions. A direction moves one site's mean, with EFFECT −1, or one entry of the factor.
SITE, EFFECT = range(2)
# Columns of Density.parameters. A parameter moves along its direction by 1, or by the covariate in COLUMN.
PLACE, DIRECTION, COLUMN = range(3)


class Density(NamedTuple):
    """Vectors have a row for each site, and matrices for each pair."""

    series: Series
    directions: Ints
    parameters: Ints
    covariates: Floats  # Those of the raters in the lanes, and last a row of ones.
    response: Floats  # A, with each row divided by q's SD.
    precision: Floats  # W
    pull: Floats  # b
    first: Floats  # The log-likelihood's derivatives by the prior's mean.
    second: Floats
    spare: Floats
    slopes: Floats  # By direction.
    gradient: Floats  # By parameter, summed over the groups.


@outer
def allocate_density(series: Series, raters: Raters, given: int) -> Density:
    """`given` is a random effect on which the prior is conditioned, or −1.

    It is no site of the series. Its directions have the SITE that follows the sites and the effects.
    """
    layout, size, columns = raters.structure.layout, series.group.prior.size, raters.covariates.shape[1]
    effects = layout.sites.shape[1]
    most = (size + 1) * (effects + columns + 1)
    directions, parameters = integers(2 * most).reshape(most, 2), integers(3 * most).reshape(most, 3)
    j = p = 0
    for site in range(size + (given >= 0)):
        own = size + effects if site == given else site - (0 <= given < site)
        first, last = columns_of(layout, site, columns if len(raters.covariates) else 0)
        for effect in range(-1, effects):
            if first < last if effect < 0 else layout.sites[site, effect] >= 0:
                directions[j, SITE], directions[j, EFFECT] = own, effect
                for column in range(first, last) if effect < 0 else range(columns, columns + 1):
                    place = layout.betas[site] + column - first if effect < 0 else layout.sites[site, effect]
                    parameters[p, PLACE], parameters[p, DIRECTION], parameters[p, COLUMN] = place, j, column
                    p += 1
                j += 1
    covariates = lanes(columns + 1)
    store(covariates, columns, fill(1.0))
    return shared(Density(
        series, directions[:j], parameters[:p], covariates, lanes(size * size), lanes(size * size), lanes(size),
        lanes(size), lanes(size * size), lanes(size * size + size), lanes(j), zero_lanes(p),
    ))  # fmt: skip


@inline
def _respond(density: Density, group: Group) -> None:
    size = group.prior.size
    for s in range(size):
        tau, scale = of_site(group, s, TAU), 1.0 / of_site(group, s, SD)
        store(density.pull, s, of_site(group, s, NU) - tau * of_site(group, s, MEAN))
        for t in range(size):
            entry = (s == t) - load(group.covariance, s * size + t) * of_site(group, t, TAU)
            store(density.response, s * size + t, entry * scale)
            store(density.precision, s * size + t, entry * tau)


@inner
def differentiate_density(density: Density) -> None:
    """Fill the first and second derivatives by the prior's mean."""
    series, size, response, spare = density.series, density.series.group.prior.size, density.response, density.spare
    _respond(density, series.group)
    for s in range(size):
        store(series.by_correlation, s * size + s, shifted_mean(series, s, 2))
        store(spare, size * size + s, shifted_mean(series, s, 1))
    for t in range(size):
        slope = fill(0.0)
        for s in range(size):
            slope += load(response, s * size + t) * load(spare, size * size + s)
            entry = fill(0.0)
            for u in range(size):
                entry += load(series.by_correlation, s * size + u) * load(response, u * size + t)
            store(spare, s * size + t, entry)
        store(density.first, t, slope)
    for s in range(size):
        for t in range(s + 1):
            entry = 0.0 - load(density.precision, s * size + t) - load(density.first, s) * load(density.first, t)
            for u in range(size):
                entry += load(response, u * size + s) * load(spare, u * size + t)
            store(density.second, s * size + t, entry)
            store(density.second, t * size + s, entry)
    for s in range(size):
        add(density.first, s, load(density.pull, s))


@inline
def by_covariance(density: Density, s: int, t: int) -> Lanes:
    """Twice the derivative by the prior's covariance, which follows from the heat equation."""
    size = density.series.group.prior.size
    return load(density.second, s * size + t) + load(density.first, s) * load(density.first, t)


@inline
def weighted(weights: Lanes, values: Lanes) -> Lanes:
    """A lane of no weight may hold anything."""
    return where_less(0.0, weights, weights * values, 0.0)


@inner
def add_density_gradient(density: Density, raters: Raters, weights: Lanes, scores: Floats) -> None:
    """Add the group to the sums, and to the raters' own scores if those are wanted."""
    group, directions, parameters = density.series.group, density.directions, density.parameters
    for lane in range(WIDTH):
        for column in range(raters.covariates.shape[1]):
            density.covariates[column, lane] = raters.covariates[group.members[lane], column]
    for j in range(len(directions)):
        site, effect = directions[j, SITE], directions[j, EFFECT]
        slope = load(density.first, site) if effect < 0 else fill(0.0)
        for other in range(group.prior.size if effect >= 0 else 0):
            slope += by_covariance(density, site, other) * group.prior.factor[other, effect]
        store(density.slopes, j, weighted(weights, slope))
    for p in range(len(parameters)):
        j, column = parameters[p, DIRECTION], parameters[p, COLUMN]
        add(density.gradient, p, load(density.slopes, j) * load(density.covariates, column))
        for lane in range(WIDTH if len(scores) else 0):
            own = density.slopes[j, lane] * density.covariates[column, lane]
            scores[raters.numbers[group.members[lane]], parameters[p, PLACE]] += own


@inner
def finish_density_gradient(density: Density, gradient: Floats) -> None:
    for p in range(len(density.parameters)):
        gradient[density.parameters[p, PLACE]] += total(load(density.gradient, p))
