"""Running the optimisers."""

import math

import numpy as np

from fastfuzzy._kernels.likelihood.records import FIXED, FREE, Bounds, Rule
from fastfuzzy._kernels.likelihood.total import evaluate, summed
from fastfuzzy._kernels.optimisers.metric import LEAST_RIDGE, invert_information
from fastfuzzy._kernels.optimisers.solve import Batch, Search, Solutions, solve
from fastfuzzy._model.specification import Optimiser
from fastfuzzy._support import limits
from fastfuzzy._support.arrays import Floats, Ints

from .compiling import Job, compile_together
from .likelihood import Likelihood
from .order import in_order
from .pins import along_surface, pins_are_curved, pins_at
from .starts import off_boundary


def search_tolerance(likelihood: Likelihood) -> float:
    """The Newton decrement at which to stop. Its root is the distance to the optimum, in standard errors."""
    return 1e-10 * max(1.0, likelihood.raters / 1000)


def make_search(
    likelihood: Likelihood, optimiser: Optimiser, start: Floats | None = None, inverse: Floats | None = None
) -> Search:
    """A search from x = `start` or from the data, with that first inverse Hessian or else the information's."""
    parameters = likelihood.parameters
    family = likelihood.spec.family
    if start is None:
        x = parameters.with_copies_alike(family.first_guess(parameters, likelihood.design, likelihood.cell_weights))
    else:
        x = start.copy()
    held: Ints = np.zeros(parameters.size, dtype=np.int64)
    if known := family.limits(parameters, likelihood.design, likelihood.cell_weights > 0, x, optimiser.constrained):
        held, stand_ins = known
        x = np.where(held == FREE, x, stand_ins)
    x[likelihood.idle] = 0.0
    held[likelihood.idle] = FIXED
    if others := [j for j in parameters.fixed if not parameters.linear[j]]:
        x = parameters.imposed(x)
        held[others] = FIXED
    bounded = parameters.sigma.stop if optimiser.constrained else 0
    bounds = Bounds(
        likelihood.coordinates.linear_map[:bounded].copy(),
        parameters.coefficients.stop,
        optimiser.l1_bound,
        optimiser.sigma_max,
    )
    inverse = np.empty((0, len(x))) if inverse is None else inverse.copy()
    pins, targets = pins_at(likelihood, x)
    x = in_order(likelihood, x, pins, targets)
    from_data = start is None and family.starts_in_kernel
    # Where traits are tied, evaluations are costly, and the rule's own error moves the maximum by more than this.
    tolerance = search_tolerance(likelihood) * (
        100 if likelihood.spec.ties_traits and not likelihood.spec.n_quad else 1
    )
    return Search(x, from_data, inverse, held, pins, targets, bounds, tolerance, 0.0, 0, False, False)


def resumed(likelihood: Likelihood, optimiser: Optimiser, found: Solutions) -> Search:
    """A search that goes on from the end of another.

    Where evaluations may be costly, its metric is the sketch's information, which halves their number.
    """
    start = off_boundary(likelihood, found.x[0])
    inverse = found.inverse
    if found.held.any() or found.status[0]:
        return make_search(likelihood, optimiser, start)
    if likelihood.integration.may_be_costly and not likelihood.integration.sketch_suffices:
        sketch, rule = likelihood.sketch
        information = sketch.evaluate(start, rule, 2)[2]
        exact = np.empty_like(inverse)
        if invert_information(information + LEAST_RIDGE * np.eye(len(start)), exact):
            inverse = exact
    return make_search(likelihood, optimiser, start, inverse)


def _compile_for_fit(likelihood: Likelihood, rule: Rule, search: Search, batch: Batch, out: Solutions) -> None:
    """An engine takes about as long to compile as all the rest, so there is work for one helper an engine."""
    engines = dict.fromkeys([likelihood.integration.engine, likelihood.integration.quick_engine])
    problem = likelihood.problem(rule, engine=lambda: 0)  # type: ignore[arg-type]
    rest = [
        Job.of(solve, 0, 0, problem, search, batch, out),
        Job.of(summed),
        Job.of(evaluate, 0, problem, search.start, search.start, out.inverse),
        Job.of(invert_information, out.inverse, out.inverse),
    ]
    compile_together([*map(Job.of, engines), *rest], len(engines))


def solve_batch(likelihood: Likelihood, rule: Rule, search: Search, batch: Batch) -> Solutions:
    """Each x is left as the search found it, not yet canonical."""
    fits = len(batch.first_rater)
    size = len(search.start)
    x = np.empty((fits, size))
    held = np.empty((fits, size), dtype=np.int64)
    status = np.empty(fits, dtype=np.int64)
    out = Solutions(x, held, np.empty(fits), status, np.empty(fits), np.empty((size, size)))
    if not (likelihood.integration.engine.loaded and likelihood.integration.quick_engine.loaded):
        _compile_for_fit(likelihood, rule, search, batch, out)
    problem = likelihood.problem(likelihood.rough(rule))
    # Unless the gradient is the rule's own, the two disagree by about the rule's error.
    interpolation = problem.rule.tolerance * math.sqrt(min(likelihood.raters, 1e6)) if rule.tolerance < 1e-9 else 0.0
    noise = 1e-8 + interpolation if likelihood.integration.exact_gradient else 1e-4 * likelihood.raters
    led = likelihood.integration.quick_engine_can_lead(rule) and likelihood.anchors is None
    search = search._replace(
        noise=noise,
        metric_engine=likelihood.integration.quick_engine(),
        led=led,
        scoring=likelihood.integration.scoring,
    )
    passes = 20 * len(batch.weights) // len(problem.design.weights)
    likelihood.run(lambda function, given: solve(function, summed(), given, search, batch, out), problem, passes)
    return out


def _solve_compiled(likelihood: Likelihood, rule: Rule, search: Search) -> Solutions:
    weights = likelihood.design.weights
    found = solve_batch(likelihood, rule, search, Batch(np.array([0]), np.array([0, len(weights)]), weights))
    found.x[0] = likelihood.parameters.canonical(found.x[0])
    return found


def _solve_linear(likelihood: Likelihood, rule: Rule, search: Search, method: str) -> Solutions:
    """Within the search's constraints just as they stand."""
    if method != "slsqp":
        return _solve_compiled(likelihood, rule, search)
    from .slsqp import slsqp  # SciPy's optimisers are slow to import.

    return slsqp(likelihood, rule, search, _solve_compiled(likelihood, rule, search._replace(tolerance=math.inf)))


def has_curved_constraints(likelihood: Likelihood, search: Search) -> bool:
    """Whether a pin or the L1 bound is not linear in x, so that `solve_batch` cannot keep to it."""
    coordinates = likelihood.coordinates
    return coordinates.curved and (len(search.bounds.rows) > 0 or pins_are_curved(coordinates))


def solve_one(likelihood: Likelihood, rule: Rule, search: Search) -> Solutions:
    """With the compiled optimiser that suits the search's bounds."""
    return maximise(likelihood, rule, search, "auglag")


def maximise(likelihood: Likelihood, rule: Rule, search: Search, method: str) -> Solutions:
    if not has_curved_constraints(likelihood, search):
        return _solve_linear(likelihood, rule, search, method)
    loose = search._replace(bounds=search.bounds._replace(l1=limits.MAGNITUDE))
    found = _solve_linear(likelihood, rule, loose, method)
    if pins_are_curved(likelihood.coordinates):
        found = along_surface(likelihood, rule, loose, found)
    norm = np.abs(likelihood.coordinates.to_theta(found.x[0])[likelihood.parameters.coefficients]).sum()
    if not len(search.bounds.rows) or norm < search.bounds.l1:
        return found
    return _on_l1_bound(likelihood, rule, search, method, found.x[0])


def _on_l1_bound(likelihood: Likelihood, rule: Rule, search: Search, method: str, beyond: Floats) -> Solutions:
    """Search without centring, where the bound is linear. The bound keeps the α small, so they need no centring."""
    table, coordinates, uncentred = likelihood.parameters, likelihood.coordinates, likelihood.uncentred
    start = off_boundary(likelihood, beyond)
    start[table.beta] = 0.0
    anew = make_search(uncentred, Optimiser(method, search.bounds.l1, search.bounds.sigma), start)
    found = _solve_linear(uncentred, rule, anew._replace(tolerance=search.tolerance), method)
    found.x[0, table.alpha] += coordinates.centring(found.x[0])
    to_centred = np.linalg.solve(coordinates.tangent(found.x[0]), uncentred.coordinates.linear_map)
    return found._replace(inverse=to_centred @ found.inverse @ to_centred.T)
