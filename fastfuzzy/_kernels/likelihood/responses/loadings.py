"""A logit's derivative by each parameter: a constant, or a constant times one coordinate of the point."""

from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import integers
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._support.arrays import Floats, Ints

from .points import Points
from .rows import FORM_UNIT, PLACES, SLOPE_AT, TERMS, columns_of


class Loadings(NamedTuple):
    """The n-th logit listed has those from ends[n] to ends[n + 1] − 1."""

    ends: Ints
    logits: Ints  # Its n.
    places: Ints
    along: Ints  # 0 for a constant, or 1 + the coordinate.
    amounts: Floats
    unsloped: Floats  # The amount's derivative by the logit's slope.


@outer
def allocate_loadings(points: Points, logits: int) -> Loadings:
    most = logits * (points.raters.rows.amounts.shape[1] + len(points.covariates) + 2 * points.dimensions + 1)
    whole, real = np.empty((3, most), np.int64), np.empty((2, most))
    return shared(Loadings(integers(logits + 1), whole[0], whole[1], whole[2], real[0], real[1]))


@inline
def _put(out: Loadings, j: int, place: int, along: int, amount: float, unsloped: float) -> int:
    at = np.uint64(j)
    out.places[at], out.along[at], out.amounts[at], out.unsloped[at] = place, along, amount, unsloped
    return j + 1


@inner
def list_loadings(points: Points, first: int, count: int, out: Loadings) -> None:
    """For that many logits, from the first on."""
    rows, j = points.raters.rows, 0
    forms, layout = rows.forms, rows.layout
    for n in range(count):
        k = first + n
        site, slope, slope_at = rows.logits.site[k], rows.logits.slope[k], forms[k, SLOPE_AT]
        for term in range(forms[k, TERMS]):
            j = _put(out, j, forms[k, PLACES + term], 0, rows.amounts[k, term], 0.0)
        if slope or slope_at >= 0:
            begin, end = columns_of(layout, site, len(points.covariates))
            for column in range(begin, end):
                covariate = rows.shifts[forms[k, FORM_UNIT], column] + points.covariates[column]
                if covariate:
                    j = _put(out, j, layout.betas[site] + column - begin, 0, slope * covariate, covariate)
            for d in range(points.dimensions):
                if points.places[site, d] >= 0:
                    j = _put(out, j, points.places[site, d], d + 1, slope, 1.0)
        if slope_at >= 0:
            j = _put(out, j, slope_at, 0, rows.shifted[k] + points.location[site], 0.0)
            for d in range(points.dimensions):
                j = _put(out, j, slope_at, d + 1, points.factor[site, d], 0.0)
        for listed in range(out.ends[n], j):
            out.logits[listed] = n
        out.ends[n + 1] = j
