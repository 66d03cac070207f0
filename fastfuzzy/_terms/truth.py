"""Drawing responses at given parameter values. The order of the draws is part of the stored formats."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastfuzzy._kernels.likelihood.records import Structure
from fastfuzzy._support.arrays import Floats, Ints

from .parameters import Parameters
from .sample import Sample
from .specification import Specification, structure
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
        item = template.item if len(self.alpha) > 1 else np.zeros(len(eta), dtype=np.int64)
        parts = [slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(eta), _ROWS_AT_ONCE)]
        marks = [self._marks(eta[part], item[part], rng) for part in parts]
        core, left, right = marks[0] if len(marks) == 1 else np.concatenate(marks, axis=1)
        return replace(template, core=core, left=left, right=right)

    def __getstate__(self) -> dict[str, Any]:
        # Arrays can come back from another process read-only, which to Numba is a different type.
        return {name: value for name, value in vars(self).items() if name != "_structure"}

    @functools.cached_property
    def _structure(self) -> Structure:
        alpha = ("item" if len(self.alpha) > 1 else "") + (":node" if self.alpha.shape[1] > 1 else "")
        spec = Specification(self.tree, alpha.lstrip(":") or "common", self.spread, "pool", None, None)
        return structure(spec, Parameters([], [], []), len(self.alpha))

    def _marks(self, eta: Floats, item: Ints, rng: np.random.Generator) -> Ints:
        from fastfuzzy._kernels.likelihood.drawing import draw_marks  # Only here, so that planning needs no Numba.

        uniforms, marks = (
            rng.random((self.spread.uniforms(len(self.tree)), len(eta))),
            np.empty((3, len(eta)), dtype=np.int64),
        )
        order, reach = np.argsort(item.astype(np.int16), kind="stable"), self.spread.reach(self.own)
        draw_marks(self._structure, self.alpha.flatten(), item.copy(), order, eta[None], uniforms, reach, marks)
        return marks
