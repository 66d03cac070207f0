"""A model at given parameter values, and draws from it. The order of the draws is part of the stored formats."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints, Mask

from .correlations import root_of
from .family import Inputs
from .parameters import OMEGA, Parameters
from .sample import Sample
from .specification import Specification

_ROWS_AT_ONCE = 65536
_CLEARANCE = 50.0  # Logits.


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

    @functools.cached_property
    def intercept_places(self) -> Ints:
        """Where the inputs' intercepts are, with the rows of `alpha`. The width's is last, if it has an ω."""
        places = self.spec.alpha_index(len(self.parameters.items))
        if OMEGA not in self.parameters.at:
            return places
        return np.column_stack([places, self.parameters.item_places(OMEGA, np.arange(len(places)))])

    @functools.cached_property
    def intercepts(self) -> Floats:
        """With the rows of `alpha`, and a column for each input."""
        found = np.zeros((len(self.alpha), self.spec.nodes + 1))
        found[:, : self.intercept_places.shape[1]] = self.theta[self.intercept_places]
        return found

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
        return self._loadings[self.spec.item_rows(item)]

    @property
    def _nodes_are_traits(self) -> bool:
        """Whether each node's input is one trait, and the same one for every item."""
        return self.spec.unit_loadings and not self.spec.scales

    def node_inputs(self, predictors: Floats, item: Ints) -> Floats:
        """Each node's logit apart from α, with a column for each of the predictors' columns and its item."""
        if self._nodes_are_traits:
            return predictors[list(self.spec.trait_of)]
        return np.einsum("rnd,dr->nr", self._loadings[self.spec.item_rows(item), :-1], predictors)

    def alike(self, items: Ints) -> list[Ints]:
        """Those items, in groups that have the same loadings and thresholds, whatever the parameters' values."""
        if self.spec.slopes or self.spec.family.item_option or len(items) == 1:
            return list(items[:, None])
        groups: dict[bytes, list[int]] = {}
        for item in items.tolist():
            groups.setdefault(self.loadings(item).tobytes(), []).append(item)
        return list(map(np.array, groups.values()))

    def input_factor(self, item: int, occasion: int) -> Floats:
        """As `factor`, for the item's inputs at that occasion."""
        return self.input_factor_of(item, self.parameters.copies[occasion])

    def input_factor_of(self, item: int, copies: Ints) -> Floats:
        """The same, where those random effects act on the traits and on any random width."""
        return self.loadings(item)[:, : len(copies)] @ self.factor[copies]

    def by_row(self, effects: Floats, sample: Sample, rows: slice = slice(None)) -> Floats:
        """From random effects with a column a rater, those that act on each of the sample's rows."""
        if not self.parameters.occasions:
            return effects.take(sample.rater[rows], axis=1)
        return effects[self.parameters.copies[sample.when[rows]].T, sample.rater[rows]]

    def traits_measured(self, items: int) -> Mask:
        """Items × traits: whether the item depends on the trait."""
        return np.array([self.loadings(j)[:-1, :-1].any(axis=0) for j in range(items)])

    def at_limits(self, theta: Floats, covariates: Floats) -> "Distribution":
        """The distribution at another theta, in which an intercept may be infinite or have no value.

        An infinite one gets a number that is far beyond every threshold, and every trait at those covariates.
        """
        theta = self.spec.family.with_stand_ins(self.parameters, theta, self.theta)
        finite = replace(self, theta=np.where(np.isfinite(theta), theta, 0.0))
        if not np.isinf(theta).any():
            return finite
        table = self.parameters
        traits = np.abs(finite.predictors(covariates)).max() + 5 * table.sigmas(finite.theta).max()
        far = _CLEARANCE + traits * np.abs(finite._loadings).sum(axis=-1).max()
        far += self.spec.family.farthest_threshold(table, table.variables(finite.theta))
        return replace(self, theta=np.nan_to_num(theta, posinf=far, neginf=-far))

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

    def respond(self, template: Sample, rng: np.random.Generator, standard: Floats | None = None) -> Sample:
        """The template's raters, covariates and items, with new responses.

        `standard` has a row for each random effect, of mean 0 and variance 1. By default it is drawn from the normal.
        """
        standard = rng.standard_normal((len(self.factor), len(template.weights))) if standard is None else standard
        predictors = self.predictors(template.covariates, self.by_row(self.effects(standard), template))
        item = template.item if len(self.alpha) > 1 else np.zeros(len(template.rater), dtype=np.int64)
        parts = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(item), _ROWS_AT_ONCE)]
        marks = [self._marks(predictors[:, part], item[part], rng) for part in parts]
        return template.with_marks(marks[0] if len(marks) == 1 else np.concatenate(marks, axis=1))

    def effects(self, standard: Floats) -> Floats:
        return np.einsum("dk,kn->dn", self.factor, standard)  # BLAS would round differently with more threads.

    def _marks(self, predictors: Floats, item: Ints, rng: np.random.Generator) -> Ints:
        if self._nodes_are_traits:
            sites, site_of = predictors[:-1], self.spec.trait_of
        else:
            sites, site_of = self.node_inputs(predictors, item), tuple(range(self.spec.nodes))
        inputs = Inputs(self.alpha, item, sites, site_of, predictors[-1])
        return self.spec.family.draw(self.parameters, self.theta, inputs, rng)
