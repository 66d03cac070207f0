"""Drawing responses at given parameter values. The order of the draws is part of the stored formats."""

from dataclasses import dataclass, replace

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints

from .parameters import Parameters
from .probabilities import category_probabilities
from .sample import Sample
from .specification import Specification
from .spreads import Spread
from .trees import Tree

_ROWS_AT_ONCE = 65536


@dataclass(frozen=True, eq=False)
class Truth:
    """Parameter values to simulate from. `alpha` has one row or a row an item, and one column or a column a node."""

    tree: Tree
    alpha: Floats
    beta: Floats
    sigma: float
    spread: Spread
    own: Floats  # The spread model's parameters.

    @classmethod
    def of(cls, spec: Specification, parameters: Parameters, theta: Floats) -> "Truth":
        alpha = theta[parameters.alpha].reshape(-1, spec.nodes if spec.by_node else 1)
        sigma = float(theta[parameters.sigma][0])
        return cls(spec.tree, alpha, theta[parameters.beta], sigma, spec.spread, theta[parameters.own])

    def respond(self, template: Sample, rng: np.random.Generator) -> Sample:
        """The template's raters, covariates and items, with new responses."""
        effects = self.sigma * rng.standard_normal(len(template.weights))
        eta = effects[template.rater]
        for column, coefficient in zip(template.covariates.T, self.beta, strict=True):
            eta += coefficient * column
        parts = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(eta), _ROWS_AT_ONCE)]
        core, left, right = np.concatenate([self._marks(eta[p], template.item[p], rng) for p in parts], axis=1)
        return replace(template, core=core, left=left, right=right)

    def _marks(self, eta: Floats, item: Ints, rng: np.random.Generator) -> Ints:
        rows = len(eta)
        logits = np.empty((len(self.tree[0]), rows))
        logits[:] = eta + (self.alpha.T if len(self.alpha) == 1 else self.alpha.T[:, item])
        pi, xi = category_probabilities(self.tree, logits)
        core = (rng.random(rows) >= pi[:-1].cumsum(axis=0)).sum(axis=0)
        return np.array([core, *self.spread.draw(self.tree, self.own, pi, xi, core, rng)])
