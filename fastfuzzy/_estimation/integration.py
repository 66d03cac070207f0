"""How a likelihood integrates over the random effects: which kind of rule, and which engine."""

import math
from typing import NamedTuple

from fastfuzzy._kernels.likelihood.conditional.engine import conditional_engine
from fastfuzzy._kernels.likelihood.curves.engine import coupled_engine, curve_engine
from fastfuzzy._kernels.likelihood.curves.singles import single_engine
from fastfuzzy._kernels.likelihood.product.engine import product_engine
from fastfuzzy._kernels.likelihood.product.interpolation import interpolating_engine
from fastfuzzy._kernels.likelihood.records import (
    CONDITIONAL,
    MIXED,
    MOST_PRODUCT_EFFECTS,
    PLAIN,
    PRODUCT,
    TREE,
    Layout,
    Rule,
    Structure,
)
from fastfuzzy._kernels.vectors.jit import Addressed
from fastfuzzy._model.specification import ADAPTIVE, GAUSS_HERMITE, GRID, SERIES, Specification

from . import rules


class Integration(NamedTuple):
    """All that follows from the choice of a rule and an engine. `choose_integration` makes it."""

    quadrature: str
    engine: Addressed
    quick_engine: Addressed  # The quickest engine that gives the information, and so the metric of a search.
    after_series: int  # The fallback for raters whose plain series is not accurate enough.
    dimensions: int
    additive_trait: bool  # A response depends on its rater only through one number, η, which is added to every logit.
    on_one_grid: bool  # All raters' likelihoods are curves of η itself, so a step in logits suits them all.
    evenly_spaced: bool
    by_curves: bool
    conditional: bool  # The series is taken at each of a few values of a cross-loading's style.
    interpolated: bool
    exact_gradient: bool  # The gradient is that of the rule, and not only as near to the integral's as the rule is.
    may_be_costly: bool  # A product rule is used or may well be needed, so a search begins on a sketch.
    can_jump: bool  # The points follow each rater's mode, so they jump when another mode becomes the highest.
    grid_points: int  # The H of a shared grid whose step is about the SD of the narrowest posterior.

    @property
    def gives_scores(self) -> bool:
        """Whether the engine has each rater's gradient. If not, another engine must be compiled for that."""
        return self.engine is not single_engine

    @property
    def scoring(self) -> bool:
        """Whether the quick engine gives the products of the raters' scores at the cost of a gradient."""
        return self.quick_engine is conditional_engine

    @property
    def sketch_suffices(self) -> bool:
        """Whether the rule seldom costs much more than the sketch, or has a maximum far from it."""
        return self.engine is conditional_engine

    @property
    def ladder(self) -> tuple[int, ...]:
        """The H that "auto" tries."""
        if not self.evenly_spaced:
            return rules.GAUSS_HERMITE_LADDERS[self.dimensions]
        if self.quadrature == SERIES:
            return (rules.STYLE_POINTS, *rules.SERIES_LADDER) if self.conditional else rules.SERIES_LADDER
        return rules.grid_ladder(self.grid_points) if self.by_curves else rules.LATTICE_LADDER

    def rule(self, points: int, offset: float, raters: float) -> Rule:
        first = rules.SERIES_LADDER[0]
        if self.quadrature == SERIES:
            # The promise is for the sum, so each of a few raters may be further off. A larger H is also stricter.
            adaptive = self.conditional and points <= rules.STYLE_POINTS
            coarseness = 1.0 if adaptive else first / points
            tolerance = max(2e-5 * min(max(1.0, 1000 / raters), 4.0) * coarseness**8, 1e-7)
            spacing = max(coarseness, 1 / 3) ** (1.5 / max(self.dimensions, 1.5))
            return rules.even(rules.GRID_SPAN / points, True, spacing, offset, tolerance)._replace(adaptive=adaptive)
        if self.by_curves:
            return rules.even(rules.GRID_SPAN / points, False, 0.9 * self.grid_points / points, offset, math.inf)
        if self.quadrature == GRID:  # For H points, this spacing balances its own error with that of the tails.
            return rules.even(rules.GRID_SPAN / first, True, math.sqrt(2 * math.pi / points), offset, math.inf)
        rule = rules.gauss_hermite(points, self.quadrature == ADAPTIVE, self.dimensions)
        return rule._replace(step=rules.GRID_SPAN / first, relative=True)

    def quick_engine_can_lead(self, rule: Rule) -> bool:
        """Whether the engine is slower than the quick one, and their maxima under this rule should be close."""
        if self.engine is self.quick_engine:
            return False
        if self.evenly_spaced:
            return True
        points = (rule.log_weights > -1e300).sum() ** (1 / self.dimensions)
        return bool(points > 4.5 if rule.adaptive else points > 15 and self.interpolated)


def choose_integration(
    spec: Specification, structure: Structure, most_responses: int, covariates_vary: bool
) -> Integration:
    """The rule that was named, or else the fastest. `covariates_vary` says whether any does so within a rater."""
    layout = structure.layout
    dimensions = len(layout.factor)
    additive_trait = len(layout.betas) == 1 and not spec.slopes
    on_one_grid = additive_trait and not covariates_vary
    single_shortcut = on_one_grid and most_responses == 1 and bool(spec.family.paths)

    if spec.quadrature:
        quadrature = spec.quadrature
    elif spec.n_quad:  # An H without a rule is a number of Gauss-Hermite points.
        quadrature = GAUSS_HERMITE if additive_trait and most_responses == 1 else ADAPTIVE
    else:
        quadrature = GRID if on_one_grid or spec.ties_traits else SERIES
    evenly_spaced = quadrature in (GRID, SERIES)
    by_curves = quadrature == SERIES or (quadrature == GRID and on_one_grid)
    interpolated = quadrature == GAUSS_HERMITE and single_shortcut

    # The curve engine is compiled in three forms, so that a fit waits only for the one that it needs.
    curves = coupled_engine if dimensions > 1 else single_engine if single_shortcut else curve_engine
    crossed = _has_one_crossed_style(layout)
    if conditional := crossed and not _is_one_small_scale(layout):
        curves = conditional_engine
    binary_rows = structure.family == TREE and not structure.binomial
    can_condition = binary_rows and (crossed or len(layout.sites) == dimensions == MOST_PRODUCT_EFFECTS)
    engine = curves if by_curves else interpolating_engine if interpolated else product_engine
    if evenly_spaced:
        exact_gradient = by_curves and dimensions == 1 and not spec.n_quad
    else:
        exact_gradient = additive_trait or quadrature == GAUSS_HERMITE
    return Integration(
        quadrature=quadrature,
        engine=engine,
        quick_engine=engine if spec.ties_traits else curves,
        after_series=CONDITIONAL if can_condition and not conditional else PRODUCT,
        dimensions=dimensions,
        additive_trait=additive_trait,
        on_one_grid=on_one_grid,
        evenly_spaced=evenly_spaced,
        by_curves=by_curves,
        conditional=conditional,
        interpolated=interpolated,
        exact_gradient=exact_gradient,
        may_be_costly=not by_curves or conditional or dimensions <= MOST_PRODUCT_EFFECTS <= len(layout.sites),
        can_jump=additive_trait and quadrature == ADAPTIVE,
        grid_points=_grid_points(spec, most_responses),
    )


def _has_one_crossed_style(layout: Layout) -> bool:
    """Whether there is a cross-loading, and all its sites add a trait to the same random effect."""
    first_entries = layout.sites[len(layout.factor) :, 0].tolist()
    return len({mix[PLAIN] for mix in layout.mixes.tolist() if mix[MIXED] in first_entries}) == 1


def _is_one_small_scale(layout: Layout) -> bool:
    """If so, the plain series is quicker than conditioning on the style, though it fails for some raters."""
    return len(layout.factor) <= 3 and len(layout.sites) <= len(layout.factor) + 2


def _grid_points(spec: Specification, most_responses: int) -> int:
    curvature = most_responses * spec.depth / (3 if spec.family.informs_traits else 6) + 4
    # Many responses are never all at their steepest together.
    return math.ceil(rules.GRID_SPAN * math.sqrt(min(curvature, 0.8 * curvature + 3)) / 1.2)
