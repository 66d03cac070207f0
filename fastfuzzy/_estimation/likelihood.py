"""A data set made ready for the kernels, and the choice of the engine that sums it."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastfuzzy._kernels.likelihood.curves.engine import coupled_engine, curve_engine
from fastfuzzy._kernels.likelihood.curves.singles import single_engine
from fastfuzzy._kernels.likelihood.product.engine import product_engine
from fastfuzzy._kernels.likelihood.product.interpolation import interpolating_engine
from fastfuzzy._kernels.likelihood.records import (
    CORE,
    ITEM,
    MOST_PRODUCT_EFFECTS,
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
from fastfuzzy._model.specification import ADAPTIVE, GAUSS_HERMITE, GRID, SERIES, Specification, structure
from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.stopping import Abandoned, Switch, current_switch, interruptibly, on_main_thread

from . import rules
from .coordinates import Coordinates
from .threads import threaded_address

T = TypeVar("T")

_CHUNK_CELLS, _INTERPOLATED_CELLS, _CHUNK_RATERS, _CHUNK_LOGITS = 8192, 32768, 1024, 16384
_BRIEF = 200_000_000  # Responses × categories × points that take about a tenth of a second.
_FALLBACKS = (product_engine, curve_engine)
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

    def cusps(self, theta: Floats) -> list[int]:
        """See `Spread.cusps`."""
        return self.spec.spread.cusps(self.parameters, theta, self.design, self.cell_weights > 0)

    @functools.cached_property
    def outcomes(self) -> Mask:
        """See `Spread.outcomes`."""
        return self.spec.spread.outcomes(self.spec.tree)

    @functools.cached_property
    def core_counts(self) -> Floats:
        """How often each category was the core, by item."""
        items, levels, design = len(self.structure.alpha_of), self.outcomes.shape[1], self.design
        category = self.spec.spread.categories(design.each(CORE))
        counts = np.bincount(design.each(ITEM) * levels + category, self.cell_weights, items * levels)
        return np.asarray(counts, dtype=float).reshape(items, levels)

    @functools.cached_property
    def chunk(self) -> int:
        """The raters to sum at a time: few enough to stay in the cache, and enough to pay for their tables."""
        if not self.variation.few:
            return 8 * math.ceil(_CHUNK_LOGITS / (8 * self.cells_a_rater * self.spec.nodes))
        cells = _INTERPOLATED_CELLS if self.interpolated else _CHUNK_CELLS
        return max(_CHUNK_RATERS, round(cells / self.cells_a_rater))

    @property
    def dimensions(self) -> int:
        return len(self.structure.layout.factor)

    @property
    def simple(self) -> bool:
        """Whether a response depends on its rater only through one number, η, which is added to every logit."""
        return len(self.structure.layout.betas) == 1 and not self.spec.slopes

    @functools.cached_property
    def on_one_grid(self) -> bool:
        """Whether all raters' likelihoods are curves of η itself, so that a step in logits suits them all."""
        return self.simple and not self.variation.columns.any()

    @functools.cached_property
    def _single(self) -> bool:
        """Whether the engines' shortcuts for one response to a tree apply."""
        return self.on_one_grid and self.most_responses == 1 and not self.spec.slider

    @functools.cached_property
    def quadrature(self) -> str:
        """The rule that was named, or the fastest. An H without a rule is a number of Gauss-Hermite points."""
        if self.spec.quadrature:
            return self.spec.quadrature
        if self.spec.n_quad:
            return GAUSS_HERMITE if self.simple and self.most_responses == 1 else ADAPTIVE
        return GRID if self.on_one_grid or self.spec.ties_traits else SERIES

    @property
    def evenly_spaced(self) -> bool:
        return self.quadrature in (GRID, SERIES)

    @functools.cached_property
    def engine(self) -> Addressed:
        if self.quadrature == SERIES or (self.quadrature == GRID and self.on_one_grid):
            return self._curves
        return interpolating_engine if self.quadrature == GAUSS_HERMITE and self._single else product_engine

    @functools.cached_property
    def _curves(self) -> Addressed:
        """The curve engine is compiled in three forms, so that a fit waits only for the one that it needs."""
        if self.dimensions > 1:
            return coupled_engine
        return single_engine if self._single else curve_engine

    @functools.cached_property
    def by_curves(self) -> bool:
        return self.engine is self._curves

    @property
    def interpolated(self) -> bool:
        return self.engine is interpolating_engine

    @property
    def exact_gradient(self) -> bool:
        """Whether the gradient is that of the rule, and not only as near to the integral's as the rule is."""
        if self.evenly_spaced:
            return self.by_curves and self.dimensions == 1 and not self.spec.n_quad
        return self.simple or self.quadrature == GAUSS_HERMITE

    @functools.cached_property
    def informant(self) -> Addressed:
        """The quickest engine that gives the information."""
        return self.engine if self.spec.ties_traits else self._curves

    def near_informant(self, rule: Rule) -> bool:
        """Whether a slower engine's maximum under this rule should be close to the informant's."""
        if self.engine is self.informant or self.evenly_spaced:
            return self.engine is not self.informant
        points = (rule.log_weights > -1e300).sum() ** (1 / self.dimensions)
        return bool(points > 4.5 if rule.adaptive else points > 15 and self.interpolated)

    @functools.cached_property
    def effort(self) -> int:
        """Roughly what one evaluation costs, in additions of a table's rows."""
        points = 1 if self.by_curves and self.variation.few else 8 if self.by_curves else 12**self.dimensions
        sites = len(self.structure.layout.sites)
        coupling = len(self.design.weights) * 4 * sites**3 * (sites > 1)
        return len(self.design.given) * (self.spec.depth + 1) * points + coupling

    @functools.cached_property
    def _grid_points(self) -> int:
        """The H of a shared grid whose step is about the SD of the narrowest posterior."""
        bend = self.most_responses * self.spec.depth / (3 if self.spec.spread.informs_traits else 6) + 4
        # Many responses are never all at their steepest together.
        return math.ceil(rules.GRID_SPAN * math.sqrt(min(bend, 0.8 * bend + 3)) / 1.2)

    @functools.cached_property
    def ladder(self) -> tuple[int, ...]:
        """The H that "auto" tries."""
        if not self.evenly_spaced:
            return rules.GAUSS_HERMITE_LADDERS[self.dimensions]
        if self.quadrature == SERIES:
            return rules.SERIES_LADDER
        return rules.grid_ladder(self._grid_points) if self.by_curves else rules.LATTICE_LADDER

    def rule(self, points: int, offset: float = 0.0) -> Rule:
        """Evenly spaced points can be moved by an `offset`, as a share of their step."""
        first = rules.SERIES_LADDER[0]
        if self.quadrature == SERIES:
            # The promise is for the sum, so each of a few raters may be further off. A larger H is also stricter.
            tolerance = max(2e-5 * min(max(1.0, 1000 / self.raters), 4.0) * (first / points) ** 8, 1e-7)
            spacing = max(first / points, 1 / 3) ** (1.5 / max(self.dimensions, 1.5))
            return rules.even(rules.GRID_SPAN / points, True, spacing, offset, tolerance)
        if self.by_curves:
            return rules.even(rules.GRID_SPAN / points, False, 0.9 * self._grid_points / points, offset, math.inf)
        if self.quadrature == GRID:  # For H points, this spacing balances its own error with that of the tails.
            return rules.even(rules.GRID_SPAN / first, True, math.sqrt(2 * math.pi / points), offset, math.inf)
        rule = rules.gauss_hermite(points, self.quadrature == ADAPTIVE, self.dimensions)
        return rule._replace(step=rules.GRID_SPAN / first, relative=True)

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
        return self.default, self.default.rule(self.default.ladder[0])._replace(tolerance=math.inf)

    @property
    def may_be_costly(self) -> bool:
        """Whether a product rule is used, or may well be needed for raters in four dimensions."""
        four = self.dimensions <= MOST_PRODUCT_EFFECTS <= len(self.structure.layout.sites)
        return four or not self.by_curves

    def rough(self, rule: Rule) -> Rule:
        """The rule with coarser interpolation: enough to place the optimum within 1e-4 standard errors, and quicker."""
        if not self.interpolated:
            return rule
        return rule._replace(tolerance=min(1e-6, max(1e-3 / self.raters, rule.tolerance)))

    def anchored(self, rigid: bool = False) -> "Likelihood":
        """A copy whose adaptive rule keeps each rater to the mode, or if rigid the very points, of its first use.

        The rule otherwise jumps, by about its error, where a rater changes modes, and has a cusp where two merge.
        """
        if not self.simple or self.quadrature != ADAPTIVE:
            return self
        return replace(self, anchors=np.full((len(self.design.weights), 1 + rigid), np.nan))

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
        whitening, covariates = self.coordinates.traits, self.design.covariates.copy()
        covariates[:, : len(whitening.whitener)] += self.coordinates.origin
        coordinates = replace(self.coordinates, traits=whitening._replace(means=0 * whitening.means), alpha_nodes=None)
        return replace(self, coordinates=coordinates, design=self.design._replace(covariates=covariates))

    @functools.cached_property
    def natural(self) -> "Likelihood":
        """A copy whose variables are `Coordinates.natural_point`."""
        return replace(self, structure=self.structure._replace(layout=writable(self.parameters.natural_layout)))

    def problem(self, rule: Rule, by_rater: ByRater = NOTHING_BY_RATER, engine: Addressed | None = None) -> Problem:
        by_rater = by_rater if self.anchors is None else by_rater._replace(anchors=self.anchors)
        signals, address = (current_switch.get() or Switch()).signals, (engine or self.engine)()
        if signals[STOP]:
            raise Abandoned
        fallbacks = np.array([fallback.loaded for fallback in _FALLBACKS])
        return Problem(
            self.design, self.structure, rule, by_rater, self.chunk, address, fallbacks, signals, _NO_SLOTS, False
        )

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
        gradient, information = np.empty(size if order else 0), np.empty((size if order == 2 else 0, size))
        value = self.run(
            lambda function, problem: evaluate(function, problem, x, gradient, information),
            self.problem(rule, by_rater, engine),
            1 + (order == 2) * (3 + size // 8),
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
        design = self.design._replace(starts=self.design.starts[first : last + 1], weights=np.ones(last - first))
        scores = np.zeros((last - first, self.structure.layout.extent))
        replace(self, design=design).evaluate(x, rule, 1, NOTHING_BY_RATER._replace(scores=scores))
        return scores[:, : len(x)]

    def score_products(self, x: Floats, rule: Rule) -> Floats:
        """Σ weight × score × score′ over the raters."""
        result, step = np.zeros((len(x), len(x))), max(1, 2**22 // len(x))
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
