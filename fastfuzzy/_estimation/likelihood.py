"""A data set made ready for the kernels."""

import contextlib
import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastfuzzy._kernels.likelihood.named import evaluate, likelihood_address
from fastfuzzy._kernels.likelihood.records import CORE, COUNT, ITEM, Design, Problem, Rule, Structure, Terms
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.errors import InputError
from fastfuzzy._terms.parameters import Parameters
from fastfuzzy._terms.sample import Sample
from fastfuzzy._terms.specification import Specification, structure

from .collapse import collapse
from .coordinates import Coordinates, find_coordinates
from .rules import gauss_hermite
from .threads import threaded_address

_CHUNK_CELLS = 32768
_MOST_WORKSPACE_BYTES = 4 * 2**30
NO_TERMS = Terms(np.empty(0), np.empty((0, 2)), np.empty((0, 0)), np.empty((0, 1)))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Distinct raters with standardised covariates. Points x are in `coordinates`."""

    spec: Specification
    structure: Structure
    design: Design
    coordinates: Coordinates
    raters: float  # These three describe the sample first given, so that every resample is treated alike.
    most_responses: int
    chunk: int
    threads: int = 1
    anchors: Floats | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays can come back from another process read-only, which to Numba is a different type.
        self.__dict__.update(state | {name: _writable(state[name]) for name in ("structure", "design")})

    @property
    def parameters(self) -> Parameters:
        return self.coordinates.parameters

    def sigma(self, x: Floats) -> float:
        return abs(float(x[self.parameters.sigma][0]))

    @functools.cached_property
    def cell_weights(self) -> Floats:
        return weigh_cells(self.design, self.design.weights)

    @functools.cached_property
    def core_counts(self) -> Floats:
        """How often each category was the core, by item."""
        items, levels, cells = len(self.structure.alpha_index), self.spec.levels, self.design.cells
        counts = np.bincount(cells[:, ITEM] * levels + cells[:, CORE], self.cell_weights, items * levels)
        return np.asarray(counts, dtype=float).reshape(items, levels)

    @property
    def adaptive(self) -> bool:
        return self.spec.quadrature == "adaptive" or (self.spec.quadrature is None and self.most_responses > 1)

    def rule(self, points: int) -> Rule:
        return gauss_hermite(points, self.adaptive)

    def rough(self, rule: Rule) -> Rule:
        """The rule with coarser interpolation: enough to place the optimum within 1e-4 standard errors, and quicker."""
        return rule._replace(tolerance=min(1e-6, max(1e-3 / self.raters, rule.tolerance)))

    def anchored(self, rigid: bool = False) -> "Likelihood":
        """A copy whose adaptive rule keeps each rater to the mode, or if rigid the very points, of its first use.

        The rule otherwise jumps, by about its error, where a rater changes modes, and has a cusp where two merge.
        """
        return replace(self, anchors=np.full((len(self.design.weights), 1 + rigid), np.nan)) if self.adaptive else self

    def reweighted(self, weights: Floats) -> "Likelihood":
        return replace(self, design=self.design._replace(weights=weights))

    def with_sample(self, sample: Sample) -> "Likelihood":
        """The same model and coordinates for other responses."""
        return replace(
            self, design=_standardised(collapse(sample, self.spec.levels, self.spec.by_item)[0], self.coordinates)
        )

    def problem(self, rule: Rule, terms: Terms = NO_TERMS) -> Problem:
        terms = terms if self.anchors is None else terms._replace(anchors=self.anchors)
        return Problem(self.design, self.structure, rule, terms, self.chunk)

    def function(self, problem: Problem) -> contextlib.AbstractContextManager[int]:
        """The address of the code that evaluates the problem."""
        if self.threads > 1 and len(problem.design.weights) > self.chunk:
            return threaded_address(problem, self.parameters.size, self.threads)
        return contextlib.nullcontext(likelihood_address())

    def evaluate(self, point: Floats, rule: Rule, gradient: bool, terms: Terms = NO_TERMS) -> tuple[float, Floats]:
        """The log-likelihood at one of the kernels' points, and its gradient if that is asked for."""
        problem, out = self.problem(rule, terms), np.empty(len(point) if gradient else 0)
        with self.function(problem) as function:
            return evaluate(function, problem, point, out), out

    def at(self, x: Floats, rule: Rule) -> tuple[float, Floats]:
        """The log-likelihood and its gradient for the optimisers' x."""
        value, gradient = self.evaluate(self.parameters.values(x), rule, True)
        gradient *= self.parameters.slopes(x)
        return value, gradient

    def by_rater(self, x: Floats, rule: Rule) -> Floats:
        """Each distinct rater's log-likelihood; 0 for those of no weight."""
        values = np.zeros(len(self.design.weights))
        self.evaluate(self.parameters.values(x), rule, False, NO_TERMS._replace(loglike=values))
        return values

    def score_products(self, x: Floats, rule: Rule) -> Floats:
        """Σ weight × score × score′ over the raters."""
        result, design, step = np.zeros((len(x), len(x))), self.design, max(1, 2**22 // len(x))
        for first in range(0, len(design.weights), step):
            roots = np.sqrt(design.weights[first : first + step])
            part = replace(self, design=design._replace(starts=design.starts[first : first + step + 1], weights=roots))
            scores = np.zeros((len(roots), len(x)))
            part.evaluate(self.parameters.values(x), rule, True, NO_TERMS._replace(scores=scores))
            scores *= self.parameters.slopes(x)
            result += scores.T @ scores
        return result

    def posterior(self, x: Floats, rule: Rule) -> Floats:
        """The mean and SD of each distinct rater's random effect."""
        moments = np.zeros((len(self.design.weights), 2))
        self.evaluate(self.parameters.values(x), rule, False, NO_TERMS._replace(posterior=moments))
        return moments * x[self.parameters.sigma]


@dataclass(frozen=True, eq=False)
class Observed:
    """A sample as it is recorded, its likelihood, and each rater's place among the likelihood's distinct raters."""

    sample: Sample
    likelihood: Likelihood
    places: Ints


def observe(spec: Specification, parameters: Parameters, sample: Sample) -> Observed:
    shape = structure(spec, parameters, sample.items if spec.by_item else 1)
    most = 1 if len(sample.rater) == len(sample.weights) else int(np.bincount(sample.rater).max())
    design, place = collapse(sample, spec.levels, spec.by_item)
    if most > 1 and 8 * int(np.diff(design.starts).max()) * spec.levels * (spec.n_quad or 1024) > _MOST_WORKSPACE_BYTES:
        raise InputError(f"A rater has {most:,} responses, which at this M and H is past the 4 GiB limit on workspace.")
    weights, items = weigh_cells(design, design.weights), len(shape.alpha_index)
    coordinates = find_coordinates(design.covariates, design.cells[:, ITEM], weights, items, parameters)
    chunk = max(1, _CHUNK_CELLS * len(design.weights) // len(design.cells))
    likelihood = Likelihood(
        spec, shape, _standardised(design, coordinates), coordinates, float(design.weights.sum()), most, chunk
    )
    return Observed(sample, likelihood, place)


def weigh_cells(design: Design, weights: Floats) -> Floats:
    """Each cell's frequency, for these weights of the raters or for each row of them."""
    by_cell = weights if weights.shape[-1] == len(design.cells) else weights.repeat(np.diff(design.starts), axis=-1)
    return by_cell * design.cells[:, COUNT]


def _standardised(design: Design, coordinates: Coordinates) -> Design:
    return design._replace(covariates=coordinates.standardise(design.covariates, design.cells[:, ITEM]))


def _writable(record: Any) -> Any:
    if isinstance(record, tuple):
        return type(record)(*map(_writable, record))
    return np.require(record, requirements=["C", "W", "A"]) if isinstance(record, np.ndarray) else record
