"""A data set made ready for the kernels, and the calls that evaluate its likelihood."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastfuzzy._kernels.likelihood.conditional.engine import conditional_engine
from fastfuzzy._kernels.likelihood.curves.engine import coupled_engine, curve_engine
from fastfuzzy._kernels.likelihood.product.engine import product_engine
from fastfuzzy._kernels.likelihood.records import (
    CORE,
    ITEM,
    STOP,
    ByRater,
    Design,
    EngineNeededError,
    Problem,
    Rule,
    Structure,
)
from fastfuzzy._kernels.likelihood.total import evaluate, summed
from fastfuzzy._kernels.vectors.jit import Addressed
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.specification import ADAPTIVE, Specification
from fastfuzzy._model.structure import structure
from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.stopping import Abandoned, Switch, current_switch, interruptibly, on_main_thread

from .coordinates import Coordinates
from .integration import Integration, choose_integration
from .threads import threaded_address

T = TypeVar("T")

_CHUNK_CELLS = 8192
_INTERPOLATED_CELLS = 32768
_CHUNK_RATERS = 1024
_CHUNK_LOGITS = 16384
_BRIEF = 200_000_000  # Responses × categories × points that take about a tenth of a second.
_FALLBACKS = (product_engine, curve_engine, coupled_engine, conditional_engine)
_NO_SLOTS = np.empty((0, 2), dtype=np.int64)
NOTHING_BY_RATER = ByRater(np.empty(0), np.empty(0), np.empty((0, 2)), np.empty((0, 0)), np.empty((0, 1)))


class Variation(NamedTuple):
    """Which covariates vary within raters, and whether they take few enough values for raters to share tables."""

    columns: Mask
    few: bool


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Distinct raters with standardised covariates. Points x are in `coordinates`."""

    spec: Specification
    structure: Structure
    design: Design
    coordinates: Coordinates
    raters: float  # These four describe the sample first given, so that every resample is treated alike.
    most_responses: int
    variation: Variation
    cells_a_rater: float
    threads: int = 1
    anchors: Floats | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays can come back from another process read-only, which to Numba is a different type.
        self.__dict__.update(state | {name: writable(state[name]) for name in ("structure", "design")})

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @functools.cached_property
    def parameters(self) -> Parameters:
        return self.coordinates.parameters

    def sigma(self, x: Floats) -> float:
        """The largest σ, times what slopes and a cross-loading make of it."""
        return self.parameters.largest_sigma(x)

    @functools.cached_property
    def cell_weights(self) -> Floats:
        return weigh_cells(self.design, self.design.weights)

    @functools.cached_property
    def idle(self) -> list[int]:
        """See `Family.idle`."""
        return self.spec.family.idle(self.parameters, self.design, self.cell_weights > 0)

    def cusps(self, theta: Floats) -> list[int]:
        """See `Family.cusps`."""
        return self.spec.family.cusps(self.parameters, theta, self.design, self.cell_weights > 0)

    @functools.cached_property
    def outcomes(self) -> Mask:
        """See `Family.outcomes`."""
        return self.spec.family.outcomes

    @functools.cached_property
    def core_counts(self) -> Floats:
        """How often each category was the core, by item."""
        items = len(self.structure.alpha_of)
        levels = self.outcomes.shape[1]
        design = self.design
        category = self.spec.family.classes(design.each(CORE))
        counts = np.bincount(design.each(ITEM) * levels + category, self.cell_weights, items * levels)
        return np.asarray(counts, dtype=float).reshape(items, levels)

    @functools.cached_property
    def chunk(self) -> int:
        """The raters to sum at a time: few enough to stay in the cache, and enough to pay for their tables."""
        if not self.variation.few:
            return 8 * math.ceil(_CHUNK_LOGITS / (8 * self.cells_a_rater * self.spec.nodes))
        cells = _INTERPOLATED_CELLS if self.integration.interpolated else _CHUNK_CELLS
        return max(_CHUNK_RATERS, round(cells / self.cells_a_rater))

    @property
    def dimensions(self) -> int:
        return len(self.structure.layout.factor)

    @functools.cached_property
    def integration(self) -> Integration:
        return choose_integration(self.spec, self.structure, self.most_responses, bool(self.variation.columns.any()))

    @property
    def quadrature(self) -> str:
        return self.integration.quadrature

    @functools.cached_property
    def effort(self) -> int:
        """Roughly what one evaluation costs, in additions of a table's rows."""
        points = (1 if self.variation.few else 8) if self.integration.by_curves else 12**self.dimensions
        sites = len(self.structure.layout.sites)
        coupling = len(self.design.weights) * 4 * sites**3 if sites > 1 else 0
        return len(self.design.given) * (self.spec.depth + 1) * points + coupling

    def rule(self, points: int, offset: float = 0.0) -> Rule:
        """Evenly spaced points can be moved by an `offset`, as a share of their step."""
        return self.integration.rule(points, offset, self.raters)

    @property
    def default(self) -> "Likelihood":
        """The same likelihood under the rule that it would get if none were named."""
        return self._unnamed if self.spec.n_quad or self.spec.quadrature else self

    @functools.cached_property
    def _unnamed(self) -> "Likelihood":
        return self.with_rule(None, None)

    @property
    def sketch(self) -> tuple["Likelihood", Rule]:
        """The cheapest way to come near the maximum, or near the posteriors."""
        if self.spec.ties_traits:
            adaptive = self.with_rule(None, ADAPTIVE)
            return adaptive, adaptive.rule(5)
        return self.default, self.default.rule(self.default.integration.ladder[0])._replace(tolerance=math.inf)

    def rough(self, rule: Rule) -> Rule:
        """The rule with coarser interpolation: enough to place the optimum within 1e-4 standard errors, and quicker."""
        if not self.integration.interpolated:
            return rule
        return rule._replace(tolerance=min(1e-6, max(1e-3 / self.raters, rule.tolerance)))

    def anchored(self, rigid: bool = False) -> "Likelihood":
        """A copy whose adaptive rule keeps each rater to the mode, or if rigid the very points, of its first use.

        The rule otherwise jumps, by about its error, where a rater changes modes, and has a cusp where two merge.
        """
        if not self.integration.can_jump:
            return self
        return replace(self, anchors=np.full((len(self.design.weights), 2 if rigid else 1), np.nan))

    def reweighted(self, weights: Floats) -> "Likelihood":
        return replace(self, design=self.design._replace(weights=weights))

    def with_rule(self, points: int | None, quadrature: str | None) -> "Likelihood":
        return replace(self, spec=replace(self.spec, n_quad=points, quadrature=quadrature))

    def holding(self, values: Mapping[int, float]) -> "Likelihood":
        """The same likelihood with the parameters at these positions fixed."""
        parameters = self.parameters.holding(values)
        coordinates = replace(self.coordinates, parameters=parameters)
        return replace(
            self,
            coordinates=coordinates,
            structure=writable(structure(self.spec, parameters, len(self.structure.alpha_of))),
        )

    @functools.cached_property
    def uncentred(self) -> "Likelihood":
        """For curved coordinates: a copy whose x has the α themselves."""
        whitening = self.coordinates.traits
        covariates = self.design.covariates.copy()
        covariates[:, : len(whitening.whitener)] += self.coordinates.origin
        coordinates = replace(self.coordinates, traits=whitening._replace(means=0 * whitening.means), alpha_nodes=None)
        return replace(self, coordinates=coordinates, design=self.design._replace(covariates=covariates))

    @functools.cached_property
    def natural(self) -> "Likelihood":
        """A copy whose variables are `Coordinates.natural_point`."""
        return replace(self, structure=self.structure._replace(layout=writable(self.parameters.natural_layout)))

    def problem(self, rule: Rule, by_rater: ByRater = NOTHING_BY_RATER, engine: Addressed | None = None) -> Problem:
        by_rater = by_rater if self.anchors is None else by_rater._replace(anchors=self.anchors)
        signals = (current_switch.get() or Switch()).signals
        address = (engine or self.integration.engine)()
        if signals[STOP]:
            raise Abandoned
        fallbacks = np.array([fallback.loaded for fallback in _FALLBACKS])
        return Problem(
            self.design, self.structure, rule, by_rater, self.chunk, address, fallbacks,
            self.integration.after_series, signals, _NO_SLOTS, False,
        )  # fmt: skip

    def run(self, kernel: Callable[[int, Problem], T], problem: Problem, passes: int) -> T:
        """Call a kernel that makes about that many passes over the data, with the address of the likelihood's code.

        Ctrl-C can stop it if it is long. If it turns out to need another engine, that is loaded, and it begins anew.
        """
        threaded = self.threads > 1 and len(problem.design.weights) > self.chunk
        lengthy = (8 * self.effort + problem.structure.layout.size**2) * passes > _BRIEF and on_main_thread()
        try:
            with threaded_address(problem, self.threads) if threaded else contextlib.nullcontext(summed()) as function:
                call = functools.partial(kernel, function, problem)
                return interruptibly(call, problem.signals) if lengthy else call()
        except EngineNeededError as needed:
            problem.fallbacks[needed.args[0]] = _FALLBACKS[needed.args[0]]()
            problem.by_rater.scores[:] = 0.0
            return self.run(kernel, problem, passes)

    def evaluate(
        self,
        x: Floats,
        rule: Rule,
        order: int = 0,
        by_rater: ByRater = NOTHING_BY_RATER,
        engine: Addressed | None = None,
    ) -> tuple[float, Floats, Floats]:
        """The log-likelihood; from order 1 its gradient; and at order 2 the information."""
        size = len(x)
        gradient = np.empty(size if order else 0)
        information = np.empty((size if order == 2 else 0, size))
        value = self.run(
            lambda function, problem: evaluate(function, problem, x, gradient, information),
            self.problem(rule, by_rater, engine),
            4 + size // 8 if order == 2 else 1,
        )
        return value, gradient, information

    def by_rater(self, x: Floats, rule: Rule) -> tuple[Floats, Floats]:
        """Each distinct rater's log-likelihood, and its error from the series; 0 for those of no weight."""
        values, errors = np.zeros((2, len(self.design.weights)))
        self.evaluate(x, rule, 0, NOTHING_BY_RATER._replace(loglike=values, errors=errors))
        return values, errors

    def scores(self, x: Floats, rule: Rule, raters: slice = slice(None)) -> Floats:
        """The gradient of each of those distinct raters' log-likelihoods, whatever their weights."""
        first, last, _ = raters.indices(len(self.design.weights))
        weights = self.design.weights[first:last]
        weights = np.where(weights > 0, weights, 1.0)
        design = self.design._replace(starts=self.design.starts[first : last + 1], weights=weights)
        scores = np.zeros((last - first, self.structure.layout.extent))
        replace(self, design=design).evaluate(x, rule, 1, NOTHING_BY_RATER._replace(scores=scores))
        scores /= weights[:, None]
        return scores[:, : len(x)]

    def score_products(self, x: Floats, rule: Rule) -> Floats:
        """Σ weight × score × score′ over the raters."""
        result = np.zeros((len(x), len(x)))
        step = max(1, 2**22 // len(x))
        for first in range(0, len(self.design.weights), step):
            raters = slice(first, first + step)
            scores = self.scores(x, rule, raters) * np.sqrt(self.design.weights[raters, None])
            result += scores.T @ scores
        return result


def weigh_cells(design: Design, weights: Floats) -> Floats:
    """Each cell's frequency, for these weights of the raters or for each row of them."""
    by_cell = weights if weights.shape[-1] == len(design.given) else weights.repeat(np.diff(design.starts), axis=-1)
    return by_cell * design.counts


def writable(record: Any) -> Any:
    """A record whose arrays all have the type that the kernels take."""
    if isinstance(record, tuple):
        return type(record)(*map(writable, record))
    return np.require(record, requirements=["C", "W", "A"]) if isinstance(record, np.ndarray) else record
