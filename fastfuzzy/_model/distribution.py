"""A model at given parameter values, and draws from it. The order of the draws is part of the stored formats."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastfuzzy._families.categories.spreads import State
from fastfuzzy._families.tree.probabilities import category_probabilities
from fastfuzzy._kernels.likelihood.records import Structure
from fastfuzzy._support.arrays import Floats, Ints, Mask

from .correlations import root_of
from .parameters import Parameters
from .sample import Sample
from .specification import Specification, structure

_ROWS_AT_ONCE = 65536
# Rows are drawn item by item, within stretches that have about this many for each item and so stay in the cache.
_NEIGHBOURS = 128
_FAR = 100.0  # Logits.


@dataclass(frozen=True, eq=False)
class Distribution:
    """Parameter values. The traits depend on the first covariates, and the width on the last, which may be the same."""

    spec: Specification
    parameters: Parameters
    theta: Floats

    def __getstate__(self) -> dict[str, Any]:
        # Arrays can come back from another process read-only, which to Numba is a different type.
        return {"spec": self.spec, "parameters": self.parameters, "theta": self.theta}

    @functools.cached_property
    def alpha(self) -> Floats:
        """A row an item, or one for all, and a column a node."""
        return self.theta[self.spec.alpha_index(len(self.parameters.items))]

    @property
    def own(self) -> Floats:
        return self.theta[self.parameters.own]

    @functools.cached_property
    def factor(self) -> Floats:
        """The random effects are this matrix times independent ones of variance 1."""
        sigmas = self.parameters.sigmas(self.theta)[:, None]
        return sigmas * (root_of(self.parameters.correlation_matrix(self.theta)) if len(sigmas) > 1 else 1.0)

    @functools.cached_property
    def _loadings(self) -> Floats:
        of_nodes = self.parameters.loadings(self.theta)
        found = np.zeros((len(of_nodes), of_nodes.shape[1] + 1, of_nodes.shape[2] + 1))
        found[:, :-1, :-1], found[:, -1, -1] = of_nodes, 1.0
        return found

    def loadings(self, item: int) -> Floats:
        """Turns the predictors into the item's inputs, which are its nodes' logits apart from α, and then its width."""
        return self._loadings[item * self.spec.itemised]

    def node_inputs(self, predictors: Floats, item: Ints) -> Floats:
        """Each node's logit apart from α, with a column for each of the predictors' columns and its item."""
        if self.spec.unit_loadings and not self.spec.scales:
            return predictors[list(self.spec.trait_of)]
        return np.einsum("rnd,dr->nr", self._loadings[item * self.spec.itemised, :-1], predictors)

    def alike(self, items: Ints) -> list[Ints]:
        """Those items, in groups that have the same loadings, whatever the parameters' values."""
        if self.spec.slopes or len(items) == 1:
            return list(items[:, None])
        groups: dict[bytes, list[int]] = {}
        for item in items.tolist():
            groups.setdefault(self.loadings(item).tobytes(), []).append(item)
        return list(map(np.array, groups.values()))

    def input_factor(self, item: int) -> Floats:
        """As `factor`, for the item's inputs."""
        return self.loadings(item)[:, : len(self.factor)] @ self.factor

    def traits_measured(self, items: int) -> Mask:
        """Items × traits: whether the item depends on the trait."""
        return np.array([self.loadings(j)[:-1, :-1].any(axis=0) for j in range(items)])

    def named(self) -> dict[str, float]:
        return dict(zip(self.parameters.names, self.theta.tolist(), strict=True))

    def predictors(self, covariates: Floats, effects: Floats | None = None) -> Floats:
        """A row for each trait and then one for the width: x·β, plus the random effects, with a column a response."""
        table, traits = self.parameters, len(self.parameters.traits)
        values, gamma = np.zeros((traits + 1, len(covariates))), self.theta[table.gamma]
        if effects is not None:
            values[: len(effects)] = effects
        for trait in range(traits):
            for column, coefficient in zip(covariates.T, self.theta[table.betas(trait)], strict=False):
                values[trait] += coefficient * column
        for column, coefficient in zip(covariates.T[::-1], gamma[::-1], strict=False):
            values[-1] += coefficient * column
        return values

    def state(self, logits: Floats, width: Floats) -> State:
        """At those logits, with a row a node and a column a case."""
        return State(self.spec.tree, *category_probabilities(self.spec.tree, logits), width)

    def respond(self, template: Sample, rng: np.random.Generator, standard: Floats | None = None) -> Sample:
        """The template's raters, covariates and items, with new responses.

        `standard` has a row for each random effect, of mean 0 and variance 1. By default it is drawn from the normal.
        """
        standard = rng.standard_normal((len(self.factor), len(template.weights))) if standard is None else standard
        predictors = self.predictors(template.covariates, self.effects(standard).take(template.rater, axis=1))
        item = template.item if len(self.alpha) > 1 else np.zeros(len(template.rater), dtype=np.int64)
        parts = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(item), _ROWS_AT_ONCE)]
        marks = [self._marks(predictors[:, part], item[part], rng) for part in parts]
        return template.with_marks(marks[0] if len(marks) == 1 else np.concatenate(marks, axis=1))

    def effects(self, standard: Floats) -> Floats:
        return np.einsum("dk,kn->dn", self.factor, standard)  # BLAS would round differently with more threads.

    @property
    def _drawn_by_node(self) -> bool:
        """Whether each node's input is drawn as a trait of its own."""
        return bool(self.spec.scales) or not self.spec.unit_loadings

    @functools.cached_property
    def _structure(self) -> Structure:
        table = self.spec.parameters(self.parameters.items, (), limited=False)
        shape = structure(self.spec, table, len(self.alpha))
        sites = range(self.spec.nodes) if self._drawn_by_node else self.spec.trait_of
        return shape._replace(site_of=np.tile(sites, (len(self.alpha), 1)))

    def _near_zero(self, traits: Floats, item: Ints) -> tuple[Floats, Floats]:
        """α and the traits, with each item's median trait moved to its α if a covariate's origin has put it far out.

        The kernels take the exponential of each apart, so they cannot add a huge trait to an α that makes up for it.
        """
        if np.abs(traits).max() < _FAR:
            return self.alpha, traits
        medians = np.zeros((len(self.alpha), len(traits)))
        for each in np.unique(item):
            medians[each] = np.median(traits[:, item == each], axis=1)
        return self.alpha + medians[:, self._structure.site_of[0]], traits - medians[item].T

    def _marks(self, predictors: Floats, item: Ints, rng: np.random.Generator) -> Ints:
        if slider := self.spec.slider:
            location = self.alpha[item, 0] + self.node_inputs(predictors, item)[0]
            return slider.respond(self.parameters, self.theta, location, predictors[-1], item, rng)
        from fastfuzzy._kernels.likelihood.drawing import draw_marks  # Only here, so that planning needs no Numba.

        spread, levels, marks = self.spec.spread, self.spec.levels, np.empty((3, len(item)), dtype=np.int64)
        uniforms, items = rng.random((spread.uniforms(levels), len(item))), len(self.alpha)
        stretches = np.arange(0, len(item) // _NEIGHBOURS + 1, items, dtype=np.int16).repeat(_NEIGHBOURS * items)
        order = np.argsort(stretches[: len(item)] + item.astype(np.int16), kind="stable")
        sites = self.node_inputs(predictors, item) if self._drawn_by_node else predictors[:-1]
        alpha, traits = map(np.ascontiguousarray, self._near_zero(sites, item))
        draw_marks(self._structure, alpha.ravel(), item.copy(), order, traits, uniforms, spread.reach(self.own), marks)
        spread.widen(levels, self.own, marks, predictors[-1], rng)
        return marks
