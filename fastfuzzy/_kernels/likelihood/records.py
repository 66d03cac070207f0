"""The named tuples that kernels take. Every array is C-ordered, writable, and float64 or int64."""

from typing import NamedTuple

from fastfuzzy._support.arrays import Floats, Ints

CRISP, BINOMIAL, REACH = range(3)
# How a parameter follows from the optimisers' variable x: it is x, |x|, or 1 / (1 + x²).
LINEAR, MAGNITUDE, FRACTION = range(3)

# Columns of Design.cells.
ITEM, CORE, LEFT, RIGHT, COUNT = range(5)
# Columns of Structure.splits.
PARENT, ZERO_CHILD, ONE_CHILD = range(3)


class Design(NamedTuple):
    """Distinct raters, each a run of cells. A cell is a response and the number of times the rater gave it."""

    starts: Ints  # Rater i owns cells starts[i] to starts[i + 1] − 1.
    weights: Floats  # The frequency of each rater. Raters of weight zero are skipped.
    cells: Ints  # ITEM is a row of Structure.alpha_index; CORE counts from 0.
    covariates: Floats  # One row a cell.


class Layout(NamedTuple):
    """Where each block of parameters begins, from the table of parameters. α begins at 0."""

    beta: int
    sigma: int
    own: int  # The spread model's parameters.
    size: int
    links: Ints  # One for each parameter.


class Structure(NamedTuple):
    """The tree, as probability flowing between slots: one for each category, then the root, then the rest."""

    splits: Ints  # A parent comes before its children.
    alpha_index: Ints  # Which α each split uses, by item.
    log_choose: Floats  # ln C(n, k), for n and k below the number of levels.
    levels: int
    slots: int
    spread: int
    layout: Layout


class Rule(NamedTuple):
    """Points and log weights for the standard normal, heaviest first, in rows of `simd.WIDTH`."""

    nodes: Floats
    log_weights: Floats
    adaptive: bool
    tolerance: float  # On the error that interpolation may add to one rater's log-likelihood.


class Terms(NamedTuple):
    """Optional results for each rater. An array with no rows is not asked for."""

    loglike: Floats
    posterior: Floats  # The mean and SD of the standardised random effect.
    scores: Floats  # Weight × gradient.
    # For an adaptive rule. One column says where to look for each rater's mode; two fix the centre and the scale.
    # A row of NaN is filled with what is found.
    anchors: Floats


class Problem(NamedTuple):
    """Everything that the log-likelihood depends on, except theta = (α, β, σ[, ρ])."""

    design: Design
    structure: Structure
    rule: Rule
    terms: Terms
    chunk: int  # Raters are summed this many at a time, in order, so that threads do not change the result.


class Bounds(NamedTuple):
    """Σ|rows[:-1] · x| ≤ l1 and |rows[-1] · x| ≤ sigma. With no rows there are no bounds."""

    rows: Floats
    precisions: Floats  # Roughly 1 / variance of each row · x, which makes the penalty free of units.
    l1: float
    sigma: float
