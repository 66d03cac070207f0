"""The checked, frozen options of a model and of a fit."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastfuzzy._kernels.likelihood.records import MOST_PRODUCT_EFFECTS
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Ints
from fastfuzzy._support.errors import InputError

from .family import Family
from .intercepts import split_by_loading, split_labels
from .measurement import SCALE, Measurement, Scales, assign_items
from .options import L1_BOUND, SIGMA_MAX
from .parameters import Parameters, check_parameter_count
from .sample import Sample

AUTO = "auto"
ALPHAS = ("common", "node", "item", "item:node", AUTO)
EDGES = ("pool", "drop", "raise")
GAUSS_HERMITE, ADAPTIVE, GRID, SERIES = RULES = ("gauss-hermite", "adaptive", "grid", "series")
METHODS = ("bfgs", "auglag", "slsqp")


@dataclass(frozen=True)
class Specification:
    """A model, apart from its data. `n_quad` is None for "auto"."""

    family: Family
    alpha: str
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
    mirrored: tuple[bool, ...] = ()  # By item, if any is reverse-keyed.
    occasions: tuple[str, ...] = ()  # Their names, once `for_occasions` has been told of them.

    @property
    def levels(self) -> int:
        """How many values a core can take."""
        return self.family.levels

    @property
    def depth(self) -> int:
        return self.family.depth

    @property
    def nodes(self) -> int:
        return self.family.nodes

    @property
    def stated_node_count(self) -> int:
        """The nodes that the user knows of. They come first, and any others share their α and slopes."""
        return max(self.family.stated_nodes) + 1

    @property
    def trait_units(self) -> str:
        """Those of η and β."""
        return "SDs" if self.slopes else "logits"

    @property
    def by_item(self) -> bool:
        return self.alpha.startswith("item") or (self.alpha == AUTO and bool(self.slopes))

    @property
    def width_by_item(self) -> bool:
        """Whether each item's width has an intercept of its own."""
        return self.by_item and self.family.width_follows_alpha

    @property
    def by_node(self) -> bool:
        return self.alpha.endswith("node") or self.alpha_by_loading

    @property
    def alpha_by_loading(self) -> bool:
        """Whether each α is split as `intercepts.py` describes. DIF's model may be "item:auto"."""
        return self.alpha.endswith(AUTO)

    @property
    def alpha_in_words(self) -> str:
        """Such as "scale:node"."""
        if not self.alpha_by_loading:
            return self.alpha
        owner = "item:" if self.by_item else "scale:" if len(self.scales) > 1 else ""
        return f"{owner}node:side" if self.stated_node_count < self.nodes else f"{owner}node"

    @property
    def item_option(self) -> str:
        """An option that makes items differ, if any does."""
        if self.by_item:
            return f"alpha={self.alpha!r}"
        return "scales" if self.scales else "slopes" if self.slopes else self.family.item_option

    @property
    def itemised(self) -> bool:
        return bool(self.item_option)

    @property
    def unit_loadings(self) -> bool:
        """Whether each node's logit is its α plus one trait."""
        return not (self.slopes or self.cross_loading)

    @property
    def node_traits(self) -> list[str]:
        """The name of each stated node's trait, or `scale` where that depends on the item."""
        names = [self.trait_names[d] for d in self.trait_of[: self.stated_node_count]]
        return [SCALE if len(self.scales) > 1 and name == self.scales[0][0] else name for name in names]

    @property
    def alphas_keep_to_traits(self) -> bool:
        """Whether no α is shared by nodes that load differently, so that α can make up for a covariate's origin."""
        if self.alpha_by_loading:
            return True
        across_nodes = len(set(self.trait_of)) == 1 and (self.slopes != "item:node" or self.nodes == 1)
        across_items = len(self.scales) < 2 and not self.slopes
        return (
            (self.by_node or across_nodes) and (self.by_item or across_items) and self.stated_node_count == self.nodes
        )

    @property
    def effects(self) -> int:
        """The number of random effects."""
        return (len(self.trait_names) + self.random_width) * max(len(self.occasions), 1)

    @property
    def ties_traits(self) -> bool:
        """Whether one response's spreads depend on several traits, so that the likelihood is no product of curves."""
        return self.family.informs_traits and len(set(self.trait_of)) > 1

    def for_response(self, kind: str) -> "Specification":
        """The model as it is fitted, in which a plain column has no spreads, and whose rule must suit it."""
        spec = replace(self, family=self.family.for_response(kind))
        if problem := unfit_rule(spec):
            raise InputError(problem)
        return spec

    def for_items(self, items: Sequence[Any], mirrored: Iterable[bool] = ()) -> "Specification":
        """The model with each of those items put in its scale, and with those that are `mirrored` reverse-keyed."""
        mirrored = tuple(map(bool, mirrored))
        spec = replace(self, family=self.family.for_items(mirrored), mirrored=mirrored) if any(mirrored) else self
        if not self.scales:
            return spec
        scales, scale_of = assign_items(self.scales, items)
        return replace(spec, scales=scales, scale_of=scale_of)

    def for_occasions(self, occasions: Sequence[Any]) -> "Specification":
        """The model with a copy of every random effect at each of those occasions."""
        spec = replace(self, occasions=tuple(map(str, occasions)))
        if spec.effects > limits.TRAITS:
            raise InputError(
                f"With {len(occasions):,} occasions the model would have {spec.effects:,} random effects; the limit is "
                f"{limits.TRAITS}. Leave the occasions out, and fit with errors='robust' (--errors robust), which "
                "holds however a rater's answers depend on each other."
            )
        if occasions and (problem := unfit_rule(spec)):
            raise InputError(problem)
        return spec

    def with_auto_alpha(self) -> "Specification":
        """The model with whatever α it needs for its results not to depend on a covariate's zero."""
        return self if self.alphas_keep_to_traits else replace(self, alpha=AUTO)

    def with_family(self, family: Family) -> "Specification":
        """The same model in a family that was recast from its own."""
        if family is self.family:
            return self
        return replace(self, family=family, trait_of=tuple(self.trait_of[n] for n in family.stated_nodes))

    def recast(self, other: "Specification") -> "Specification":
        """The same model on the other's nodes, if it can be written so; or else itself."""
        return self.with_family(self.family.recast(other.family))

    def item_rows(self, item: Any) -> Any:
        """The row of `alpha_index` for that item, or for each of those."""
        return item if self.itemised else 0 * item

    def alpha_index(self, items: int) -> Ints:
        """Which α each item and node uses. There is one row for all items unless the model is `itemised`."""
        index = self._index(items, self.by_item, self.family.stated_nodes if self.by_node else (0,) * self.nodes)
        return split_by_loading(index, self.measurement(items)) if self.alpha_by_loading else index

    def _index(self, items: int, by_item: bool, within: Sequence[int]) -> Ints:
        rows = np.arange(items if self.itemised else 1)[:, None]
        stride = max(within) + 1 if by_item else 0
        return rows * stride + np.array(within)

    def measurement(self, items: int) -> Measurement:
        """It has the same rows as `alpha_index`, and is shared, so it must not be changed."""
        return _measurement(self, items if self.itemised else 1)

    def _slope_names(self, items: Sequence[object]) -> list[str]:
        if not self.slopes:
            return []
        measurement, names = self.measurement(len(items)), {}
        for (j, n), slope in np.ndenumerate(measurement.slopes):
            if self.slopes == "item:node":
                names[slope] = f"slope[{items[j]},{self.family.stated_nodes[n] + 1}]"
            elif len(set(self.trait_of)) > 1:
                names[slope] = f"slope[{items[j]},{self.trait_names[measurement.traits[j, n]]}]"
            else:
                names[slope] = f"slope[{items[j]}]"
        return [names[slope] for slope in sorted(names)]

    def parameters(
        self, items: Sequence[object], columns: Sequence[str], widths: Sequence[str] = (), limited: bool = True
    ) -> Parameters:
        """The table of parameters. Only one that is to be fitted is `limited` in size."""
        nodes = range(1, self.stated_node_count + 1)
        if self.alpha_by_loading:
            owners = items if self.by_item else [self.scales[k][0] for k in self.scale_of]
            labels = split_labels(self.alpha_index(len(items)), self.family.stated_nodes, owners)
        elif self.by_item:
            labels = [f"[{i},{n}]" for i in items for n in nodes] if self.by_node else [f"[{i}]" for i in items]
        else:
            labels = [f"[{n}]" for n in nodes] if self.by_node else [""]
        table = Parameters(
            [f"alpha{label}" for label in labels],
            columns,
            self.family.blocks(widths, labels, items),
            items,
            self.trait_names,
            self.random_width,
            self.measurement(len(items)),
            self._slope_names(items),
            self.nodes if self.family.ordered else 0,
            self.occasions,
        )
        if limited:
            check_parameter_count(table.size)
        return table

    def recorded(self, sample: Sample) -> Sample:
        """The responses as the likelihood sees them: without spreads that it ignores, and with edges dealt with."""
        if not self.family.fuzzy:
            return replace(sample, left=0 * sample.left, right=0 * sample.right)
        edge = self.family.edge_rows(sample.core, sample.left, sample.right)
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
        sides = spec.family.node_sides
        crossed = traits[:, [sides.count(0) - 1] * spec.nodes]
        signs = np.tile(sides, (rows, 1))
    if spec.slopes:
        by_trait = np.unique(spec.trait_of, return_inverse=True)[1].tolist()
        slopes = spec._index(rows, True, by_trait if spec.slopes == "item" else spec.family.stated_nodes)
    return Measurement(traits, crossed, signs, slopes)


def unfit_rule(spec: Specification) -> str:
    """Why the model cannot have its rule or its H, or nothing."""
    effects = spec.effects
    if spec.ties_traits and (spec.quadrature == SERIES or effects > MOST_PRODUCT_EFFECTS):
        return (
            f"With spread={spec.family.options['spread']!r}, a response's spreads tie its traits together. That "
            f"needs a product rule, which is not the series and takes at most {MOST_PRODUCT_EFFECTS} traits. "
            "Use spread='steps' or 'none'."
        )
    if spec.quadrature == SERIES or not (spec.n_quad or spec.quadrature):
        return ""
    if effects > MOST_PRODUCT_EFFECTS:
        return (
            f"A product rule takes at most {MOST_PRODUCT_EFFECTS} random effects, and this model has {effects}. "
            "Leave n_quad and quadrature out, or give quadrature='series'."
        )
    if spec.n_quad is None or (effects == 1 and not spec.family.has_width):
        return ""
    if spec.n_quad**effects > limits.RULE_POINTS:
        return f"n_quad={spec.n_quad} for each of {effects} traits is past the limit of {limits.RULE_POINTS:,} points."
    if spec.n_quad < 5 and spec.quadrature != GAUSS_HERMITE:  # The gradient would be too far from the rule's own.
        return "With several traits or with steps, an adaptive rule needs n_quad of at least 5."
    return ""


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
