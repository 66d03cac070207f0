"""The checked, frozen options of a model and of a fit."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastfuzzy._families.categories.spreads import SPREADS, Crisp, Spread
from fastfuzzy._families.slider.family import Slider, make_slider
from fastfuzzy._families.tree.matrices import (
    SCALE,
    Tree,
    direction_node,
    has_direction,
    make_traits,
    make_tree,
    node_sides,
    splits,
    styles_nodes,
    tree_name,
)
from fastfuzzy._kernels.likelihood.records import MOST_PRODUCT_EFFECTS, Structure
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Ints, Mask
from fastfuzzy._support.errors import InputError

from .measurement import SLOPES, Measurement, Scales, assign_items, checked_scales
from .options import ModelOptions
from .parameters import WIDTH, Parameters, check_parameter_count
from .sample import Sample

ALPHAS = ("common", "node", "item", "item:node")
EDGES = ("pool", "drop", "raise")
GAUSS_HERMITE, ADAPTIVE, GRID, SERIES = RULES = ("gauss-hermite", "adaptive", "grid", "series")
METHODS = ("bfgs", "auglag", "slsqp")
L1_BOUND, SIGMA_MAX = 5.0, 3.5
TO_SLIDERS = "For a slider, give its ends in place of levels, as in scale=(0, 100) (--scale 0,100)."


@dataclass(frozen=True)
class Specification:
    """A model, apart from its data. `n_quad` is None for "auto". A slider is a `spread`, with a tree of one node."""

    tree: Tree
    alpha: str
    spread: Spread
    edges: str
    n_quad: int | None
    quadrature: str | None
    trait_names: tuple[str, ...]
    trait_of: tuple[int, ...]  # By node. Where that depends on the item's scale, it is the first scale's.
    random_width: bool
    lowest: int = 1  # The code of the first category.
    scales: Scales = ()
    scale_of: tuple[int, ...] = ()  # By item, once `for_items` has been told of them.
    slopes: str | None = None
    cross_loading: bool = False
    # Whether `tree` is the sides tree standing in for the styles tree, whose two sides share each α and slope.
    sides_alike: bool = False

    @property
    def levels(self) -> int:
        """How many values a core can take."""
        return self.spread.levels(self.tree)

    @property
    def depth(self) -> int:
        return self.spread.depth(self.tree)

    @property
    def slider(self) -> Slider | None:
        return self.spread if isinstance(self.spread, Slider) else None

    @property
    def family(self) -> str:
        """The tree's name, or "slider"."""
        return "slider" if self.slider else tree_name(self.stated_tree)

    @property
    def nodes(self) -> int:
        return len(self.tree[0])

    @property
    def by_item(self) -> bool:
        return self.alpha.startswith("item")

    @property
    def width_by_item(self) -> bool:
        """Whether each item's width has an intercept of its own."""
        return self.by_item and self.slider is not None

    @property
    def by_node(self) -> bool:
        return self.alpha.endswith("node")

    @property
    def itemised(self) -> bool:
        """Whether items differ in anything: their α, their scale or their slopes."""
        return self.by_item or bool(self.scales or self.slopes)

    @property
    def unit_loadings(self) -> bool:
        """Whether each node's logit is its α plus one trait."""
        return not (self.slopes or self.cross_loading)

    @property
    def stated_tree(self) -> Tree:
        """The tree as the user gave it."""
        return make_tree("styles", self.levels) if self.sides_alike else self.tree

    @property
    def stated_nodes(self) -> tuple[int, ...]:
        """Each node's number in that tree."""
        return styles_nodes(self.levels) if self.sides_alike else tuple(range(self.nodes))

    @property
    def node_traits(self) -> list[str]:
        """The name of each node's trait, or `scale` where that depends on the item."""
        names = [self.trait_names[d] for d in self.trait_of]
        return [SCALE if len(self.scales) > 1 and name == self.scales[0][0] else name for name in names]

    @property
    def alphas_keep_to_traits(self) -> bool:
        """Whether no α is shared by nodes that load differently, so that α can make up for a covariate's origin."""
        across_nodes = len(set(self.trait_of)) == 1 and (self.slopes != "item:node" or self.nodes == 1)
        across_items = len(self.scales) < 2 and not self.slopes
        return (self.by_node or across_nodes) and (self.by_item or across_items) and not self.sides_alike

    @property
    def effects(self) -> int:
        """The number of random effects."""
        return len(self.trait_names) + self.random_width

    @property
    def ties_traits(self) -> bool:
        """Whether one response's spreads depend on several traits, so that the likelihood is no product of curves."""
        return self.spread.informs_traits and len(set(self.trait_of)) > 1

    def cores_only(self) -> "Specification":
        return replace(self, spread=Crisp(), random_width=False)

    def for_response(self, kind: str) -> "Specification":
        """The model as it is fitted, in which a plain column has no spreads, and whose rule must suit it."""
        spec = replace(self, spread=self.spread.for_response(kind))
        if problem := unfit_rule(spec):
            raise InputError(problem)
        return spec

    def for_items(self, items: Sequence[Any]) -> "Specification":
        """The model with each of those items put in its scale."""
        if not self.scales:
            return self
        scales, scale_of = assign_items(self.scales, items)
        return replace(self, scales=scales, scale_of=scale_of)

    def with_sides(self) -> "Specification":
        """A model of the styles tree, as the same model of the sides tree."""
        trait_of = tuple(self.trait_of[n] for n in styles_nodes(self.levels))
        return replace(self, tree=make_tree("sides", self.levels), trait_of=trait_of, sides_alike=True)

    def alpha_index(self, items: int) -> Ints:
        """Which α each item and node uses. There is one row for all items unless the model is `itemised`."""
        return self._index(items, self.by_item, self.stated_nodes if self.by_node else (0,) * self.nodes)

    def _index(self, items: int, by_item: bool, within: Sequence[int]) -> Ints:
        rows = np.arange(items if self.itemised else 1)[:, None]
        return rows * (by_item * (max(within) + 1)) + np.array(within)

    def measurement(self, items: int) -> Measurement:
        """It has the same rows as `alpha_index`, and is shared, so it must not be changed."""
        return _measurement(self, items if self.itemised else 1)

    def _slope_names(self, items: Sequence[object]) -> list[str]:
        if not self.slopes:
            return []
        measurement, names = self.measurement(len(items)), {}
        for (j, n), slope in np.ndenumerate(measurement.slopes):
            trait = f",{self.trait_names[measurement.traits[j, n]]}" * (len(set(self.trait_of)) > 1)
            names[slope] = f"slope[{items[j]}{trait if self.slopes == 'item' else f',{self.stated_nodes[n] + 1}'}]"
        return [names[slope] for slope in sorted(names)]

    def parameters(
        self, items: Sequence[object], columns: Sequence[str], widths: Sequence[str] = (), limited: bool = True
    ) -> Parameters:
        """The table of parameters. Only one that is to be fitted is `limited` in size."""
        nodes = range(1, max(self.stated_nodes) + 2)
        if self.by_item:
            labels = [f"[{i},{n}]" for i in items for n in nodes] if self.by_node else [f"[{i}]" for i in items]
        else:
            labels = [f"[{n}]" for n in nodes] if self.by_node else [""]
        table = Parameters(
            [f"alpha{label}" for label in labels],
            columns,
            self.spread.blocks(widths, labels),
            items,
            self.trait_names,
            self.random_width,
            self.measurement(len(items)),
            self._slope_names(items),
        )
        check_parameter_count(table.size * limited)
        return table

    def edge_rows(self, core: Ints, left: Ints, right: Ints) -> Mask:
        """The responses that `edges` is about."""
        return self.spread.impossible(self.levels, core, left, right) & self.spread.fuzzy

    def recorded(self, sample: Sample) -> Sample:
        """The responses as the likelihood sees them: without spreads that it ignores, and with edges dealt with."""
        if not self.spread.fuzzy:
            return replace(sample, left=0 * sample.left, right=0 * sample.right)
        edge = self.edge_rows(sample.core, sample.left, sample.right)
        if not edge.any():
            return sample
        if self.edges == "raise" or (self.edges == "drop" and edge.all()):
            raise InputError(
                f"{edge.sum()} responses have a partial spread at an end of the scale, and edges is {self.edges!r}."
            )
        if self.edges == "drop":
            return sample.take(~edge)
        # Pooling records only that there is a spread, by writing each as the full one.
        left, right = (
            np.where(edge, sample.core, sample.left),
            np.where(edge, self.levels - 1 - sample.core, sample.right),
        )
        return replace(sample, left=left, right=right)


@functools.lru_cache(maxsize=64)
def _measurement(spec: Specification, rows: int) -> Measurement:
    traits = np.tile(spec.trait_of, (rows, 1))
    if spec.scales:
        traits += np.outer(spec.scale_of, traits[0] == spec.trait_names.index(spec.scales[0][0]))
    crossed, signs, slopes = traits, np.zeros_like(traits), np.full_like(traits, -1)
    if spec.cross_loading:
        crossed = traits[:, [direction_node(spec.levels)] * spec.nodes]
        signs = np.tile(node_sides(spec.levels), (rows, 1))
    if spec.slopes:
        by_trait = np.unique(spec.trait_of, return_inverse=True)[1].tolist()
        slopes = spec._index(rows, True, by_trait if spec.slopes == "item" else spec.stated_nodes)
    return Measurement(traits, crossed, signs, slopes)


def specify(
    options: ModelOptions, kind: str = "Fuzzy", itemised: bool = False, repeated: bool = False
) -> Specification:
    """Check the options as `Model` takes them.

    A slider's shape follows from the `kind` of response. Its defaults depend on whether the data are `itemised`, and
    on whether raters answer several items, or are `repeated`.
    """
    n_quad, quadrature, random_width = options.n_quad, options.quadrature, options.random_width
    if isinstance(n_quad, str) and n_quad != "auto":
        raise InputError(f"n_quad must be 'auto' or a whole number, not {n_quad!r}.")
    alpha = None if options.alpha is None else checks.choice("alpha", options.alpha, ALPHAS)
    model: Spread
    if options.scale is None:
        checked_tree, alpha = _tree(options), alpha or "node"
        model = SPREADS[checks.choice("spread", options.spread, tuple(SPREADS))]()
    else:
        checked_tree, model = make_tree("linear", 2), _slider(options, kind)
        alpha = "item" if (alpha.startswith("item") if alpha else itemised) else "common"
    if random_width is None:
        random_width = isinstance(model, Slider) and model.has_width and repeated
    scales = checked_scales(options.scales)
    names, trait_of = make_traits(options.traits, checked_tree, [name for name, _ in scales])
    for name, flag in (("random_width", random_width), ("cross_loading", options.cross_loading)):
        if not isinstance(flag, bool | np.bool_):
            raise InputError(f"{name} must be true or false, not {flag!r}.")
    if not model.has_width and (random_width or options.width is not None):
        raise InputError(f"width and random_width need spread='steps', not {options.spread!r}.")
    if model.has_width and WIDTH in names:
        raise InputError(f"With spread='steps' or a slider, a trait cannot be called {WIDTH!r}.")
    if (effects := len(names) + random_width) > limits.TRAITS:
        raise InputError(
            f"The model would have {effects} traits, counting a rater's own width; the limit is {limits.TRAITS}. "
            + ("Fit fewer scales at a time." if scales else "Give several nodes the same name in traits.")
        )
    spec = Specification(
        checked_tree,
        alpha,
        model,
        checks.choice("edges", options.edges, EDGES),
        None if isinstance(n_quad, str) else checks.whole("n_quad", n_quad, 1, limits.QUADRATURE_POINTS),
        None if quadrature is None else checks.choice("quadrature", quadrature, RULES),
        names,
        trait_of,
        bool(random_width),
        scales=scales,
        slopes=None if options.slopes is None else checks.choice("slopes", options.slopes, SLOPES),
    )
    return _with_cross_loading(spec) if options.cross_loading else spec


def _tree(options: ModelOptions) -> Tree:
    if options.resolution is not None:
        raise InputError(f"resolution is the step of a slider. {TO_SLIDERS}")
    if options.levels is None:
        raise InputError(f"Give levels (--levels), the number of categories on the scale. {TO_SLIDERS}")
    if isinstance(options.levels, int | np.integer) and options.levels > limits.LEVELS:
        raise InputError(f"levels is {options.levels:,}, but the limit is {limits.LEVELS}. {TO_SLIDERS}")
    return make_tree(options.tree, options.levels)


def _slider(options: ModelOptions, kind: str) -> Slider:
    if others := options.given("levels", "tree", "spread", "edges", "traits", "cross_loading"):
        raise InputError(f"{others[0]} is for categories, and scale for a slider. Leave one of them out.")
    slider = make_slider(options.scale, options.resolution).for_response(kind)
    if not slider.has_width and (options.width is not None or options.random_width is True):
        raise InputError("width and random_width need a response that has a width, such as Interval(lower, upper).")
    return slider


def _with_cross_loading(spec: Specification) -> Specification:
    """Its sign differs between the sides, so each needs nodes of its own."""
    if spec.levels < 4 or not has_direction(spec.tree):
        raise InputError("cross_loading needs tree='sides' or 'styles', and at least 4 levels.")
    direction = direction_node(spec.levels)
    if spec.trait_of[direction] in spec.trait_of[direction + 1 :]:
        raise InputError(
            "cross_loading needs the nodes beyond the direction to have another trait than the direction's. "
            "Give traits='styles' (--traits styles)."
        )
    return replace(spec if spec.tree == make_tree("sides", spec.levels) else spec.with_sides(), cross_loading=True)


def unfit_rule(spec: Specification) -> str:
    """Why the model cannot have its rule or its H, or nothing."""
    effects = spec.effects
    if spec.ties_traits and (spec.quadrature == SERIES or effects > MOST_PRODUCT_EFFECTS):
        return (
            f"With spread={spec.spread.name!r}, a response's spreads tie its traits together. That needs a product "
            f"rule, which is not the series and takes at most {MOST_PRODUCT_EFFECTS} traits. "
            "Use spread='steps' or 'none'."
        )
    if spec.quadrature == SERIES or not (spec.n_quad or spec.quadrature):
        return ""
    if effects > MOST_PRODUCT_EFFECTS:
        return (
            f"A product rule takes at most {MOST_PRODUCT_EFFECTS} random effects, and this model has {effects}. "
            "Leave n_quad and quadrature out, or give quadrature='series'."
        )
    if spec.n_quad is None or (effects == 1 and not spec.spread.has_width):
        return ""
    if spec.n_quad**effects > limits.RULE_POINTS:
        return f"n_quad={spec.n_quad} for each of {effects} traits is past the limit of {limits.RULE_POINTS:,} points."
    if spec.n_quad < 5 and spec.quadrature != GAUSS_HERMITE:  # The gradient would be too far from the rule's own.
        return "With several traits or with steps, an adaptive rule needs n_quad of at least 5."
    return ""


def structure(spec: Specification, parameters: Parameters, items: int) -> Structure:
    """The model's structure as the kernels take it."""
    shape = _shape(spec, tuple(parameters.order.tolist()), items, parameters.slope.start)
    return Structure._make((*shape, parameters.layout))._replace(slider=spec.spread.places(parameters, items))


@functools.lru_cache(maxsize=64)
def _shape(spec: Specification, order: tuple[int, ...], items: int, first_slope: int) -> tuple[Any, ...]:
    table, nodes, slots = splits(spec.tree)
    alpha_of = np.array(spec.alpha_index(items), np.int64, order="C")
    measurement = spec.measurement(items)
    site_of = np.ascontiguousarray(np.argsort(order)[measurement.traits])
    for site, (d, s, sign) in enumerate(measurement.combinations(), len(order)):
        site_of[(measurement.traits == d) & (measurement.crossed == s) & (measurement.signs == sign)] = site
    slope_of = np.where(measurement.slopes < 0, -1, first_slope + measurement.slopes)
    categories = range(len(spec.tree))
    log_choose = np.log([[float(max(math.comb(n, k), 1)) for k in categories] for n in categories])
    arrays = np.column_stack([table, nodes]), np.array(spec.tree), alpha_of, slope_of, site_of
    whole = bool((site_of == site_of[:, :1]).all()) and not spec.slider
    numbers = spec.levels, spec.nodes, slots, spec.spread.code
    return *arrays, log_choose, np.empty(0, np.int64), *numbers, spec.spread.informs_traits, whole


@dataclass(frozen=True)
class Optimiser:
    """A method, and the bounds that it keeps to unless it is BFGS."""

    method: str = "bfgs"
    l1_bound: float = L1_BOUND
    sigma_max: float = SIGMA_MAX

    def __post_init__(self) -> None:
        checks.choice("method", self.method, METHODS)
        for name in ("l1_bound", "sigma_max"):
            bound = checks.number(name, getattr(self, name), 0, math.inf, above=True)
            object.__setattr__(self, name, min(bound, limits.MAGNITUDE))

    @property
    def constrained(self) -> bool:
        return self.method != "bfgs"
