"""The named tuples that kernels take. Every array is C-ordered, writable, and float64 or int64."""

from typing import NamedTuple

from fastfuzzy._support.arrays import Floats, Ints

# The families, and their variants: the spread models of categories, and then the shapes on a slider.
TREE, SLIDER, GRADED = range(3)
CRISP, BINOMIAL, REACH, STEPS, POINT, TRIANGLE, INTERVAL, TRAPEZOID = range(8)
# What the engines are given for a variable x: x; x, whose sign means nothing; 1 / (1 + x²); ln x²; ln x; for a
# partial correlation of sin(πx / 2), the entries of the traits' Cholesky factor; e^x; sin²(πx / 2); and x².
LINEAR, MAGNITUDE, FRACTION, SQUARE, LOGARITHM, ANGLE, EXPONENTIAL, SINE, POWER = range(9)

# Columns of Design.patterns. ITEM is a row of Structure.alpha_of, CORE counts from 0, and only sliders have TOP_WIDTH.
ITEM, CORE, LEFT, RIGHT, UNIT, TOP_WIDTH, OCCASION, PATTERN_COLUMNS = range(8)
# Columns of Structure.splits.
PARENT, ZERO_CHILD, ONE_CHILD, NODE, SPLIT_COLUMNS = range(5)
# Columns of Layout.mixes.
MIXED, PLAIN, LOADED, SIGN = range(4)
# What holds a variable: the user; a boundary; α = −∞ or +∞; or that no response reaches its node.
FREE, FIXED, BOUNDARY, MINUS_INFINITY, PLUS_INFINITY, UNREACHED = range(6)
# Entries of Problem.signals.
STOP, EVALUATIONS = range(2)
# Entries of Problem.fallbacks.
PRODUCT, CURVES, COUPLED, CONDITIONAL = range(4)
# A product rule costs its points to the power of the random effects, so it takes no more than this many.
MOST_PRODUCT_EFFECTS = 4
# Beyond this σ the integrands are steps, which only one trait's grid resolves.
LARGEST_SIGMA = 12.0
# A slider's precision beyond this stands for an infinite one. Its thresholds have no bends, so that the intercept that
# puts the marks in their cell does so whatever the bends are.
SHARP = 1e12


class Design(NamedTuple):
    """Distinct raters, each a run of cells. A cell is a response and the number of times the rater gave it.

    A cell's covariates are its rater's part plus its unit's shift. A unit is an item at an occasion, with the values of
    the covariates that vary within raters. Where those take too many, `shifts` is empty and each cell is a unit.
    """

    starts: Ints  # Rater i owns cells starts[i] to starts[i + 1] − 1.
    weights: Floats  # The frequency of each rater. Raters of weight zero are skipped.
    given: Ints  # Each cell's row of `patterns`.
    counts: Floats
    covariates: Floats  # One row a cell: the traits' covariates, then those of the width.
    patterns: Ints  # The distinct responses, in order of unit and then of core.
    shifts: Floats  # One row a unit.

    def each(self, column: int) -> Ints:
        """That column of the patterns, for each cell. Kernels cannot call this."""
        return self.patterns[:, column][self.given]


class Layout(NamedTuple):
    """Where the parameters are in the search's x, and in the engines' point, which may have further entries.

    A site is a number on which some of a rater's responses depend. The first sites are the random effects. After them
    come the combinations that a cross-loading makes, and last a width that is not random. Each random site has a copy
    for every occasion. `width` and `Structure.site_of` name those of the first occasion.
    """

    beta: int  # Where that block begins. α begins at 0.
    sigma: int
    loading: int  # The end of the correlations, and the place of the cross-loading if there is one.
    own: int  # The family's parameters.
    size: int  # Of x.
    extent: int  # Of the point.
    columns: int  # The covariates of a trait. The others are the width's.
    width: int  # The width's site, or −1.
    betas: Ints  # Where each site's coefficients begin.
    links: Ints  # One for each entry of x.
    factor: Ints  # Where entry [d, k] of the random effects' Cholesky factor is: at σ_d, or a correlation.
    sites: Ints  # The same for each random site, with −1 for an entry that is always zero.
    mixes: Ints  # point[MIXED] = point[PLAIN] + SIGN · cross-loading · point[LOADED], where −1 stands for zero.
    copies: Ints  # By occasion and site: the site's copy at that occasion.


class Structure(NamedTuple):
    """The model. If its family has paths, they are here as a tree, and as probability that flows between slots.

    There is a slot for each category, then the root, and then the rest.
    """

    splits: Ints  # A parent comes before its children.
    tree: Ints  # A row a category and a column a node: 1, 0, or −1 where it is not visited.
    outcomes: Ints  # A row a core, and two columns a node: whether the core wants that logit low, and high.
    alpha_of: Ints  # By item and node: where its α is,
    slope_of: Ints  # where its slope is, or −1,
    site_of: Ints  # and its site.
    log_choose: Floats  # ln C(n, k), for n and k below the number of levels.
    places: Ints  # Where the family's rows find its own parameters.
    levels: int  # The values that a core can take.
    nodes: int
    slots: int
    family: int
    variant: int
    binomial: bool  # Whether the spreads depend on the categories' probabilities.
    whole: bool  # Whether a core can be one row: the family has paths, and each item has all its nodes on one site.
    layout: Layout


class Rule(NamedTuple):
    """How to integrate: a grid for the curves, and for a product rule either listed points or a lattice."""

    nodes: Floats  # Points for the standard normal: a row for each block of `simd.WIDTH` points and random effect.
    log_weights: Floats
    adaptive: bool  # Whether Gauss-Hermite points follow the mode: the listed ones, or those of a shared style.
    spacing: float  # Of the lattice, in posterior SDs; or 0, for the listed points.
    step: float  # The grid is at (k + offset) · step, and finer where σ is small.
    relative: bool  # Whether the step is in SDs of the narrowest posterior, and not in logits.
    offset: float
    tolerance: float  # On the error that interpolation, or cutting the series short, may add for one rater.


class ByRater(NamedTuple):
    """Optional results for each rater. An array with no rows is not asked for."""

    loglike: Floats
    errors: Floats  # How far the series, or a window that was cut off, may have put that wrong.
    posterior: Floats  # The mean and the SD of each random effect in turn.
    scores: Floats  # Weight × gradient, with a column for each entry of the point.
    # For one trait's adaptive rule. One column says where to look for each rater's mode; two fix the centre and the
    # scale. A row of NaN is filled with what is found.
    anchors: Floats


class Problem(NamedTuple):
    """Everything that the log-likelihood depends on, except the parameters."""

    design: Design
    structure: Structure
    rule: Rule
    by_rater: ByRater
    chunk: int  # Raters are summed this many at a time, in order, so that threads do not change the result.
    engine: int  # The address of the code that sums a chunk.
    fallbacks: Ints  # Those of the engines to which it can pass raters on, or 0 for one that is not loaded.
    after_series: int  # The fallback for raters whose plain series is not accurate enough.
    signals: Ints  # Another thread can set STOP, and watch EVALUATIONS.
    kept: Ints  # During a search, a slot for each chunk, in which its raters stay gathered. Otherwise it has no rows.
    # Whether a Hessian is only to start a search. `curves` then takes the random effects as known, where the responses'
    # parameters meet, and `conditional` gives minus the sum of the products of the raters' scores.
    makeshift: bool


class EngineNeededError(Exception):
    """Raised with the fallback that a kernel needs. Most fits need none, and so never compile one."""


class Bounds(NamedTuple):
    """Σ|rows[:summed] · x| ≤ l1, and each later |row · x| ≤ sigma. With no rows there are no bounds."""

    rows: Floats
    summed: int
    l1: float
    sigma: float
