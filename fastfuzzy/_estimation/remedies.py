"""The remedy for each defect of a search, and the loop that applies them."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.optimisers.solve import Solutions
from fastfuzzy._model.specification import SERIES
from fastfuzzy._support.arrays import Floats

from . import accuracy
from .accuracy import Accuracy
from .diagnosis import diagnose
from .information import measure
from .judge import HIGHER, Defect, End, Task, has_defect, newton_step
from .likelihood import Likelihood
from .peaks import rival_starts
from .search import make_search, maximise, resumed
from .starts import off_boundary, turned_to_fixed_slopes, uphill
from .wall import for_search, wall_around, walled

# The Newton decrement at which to stop a search whose H is sure to be too small.
_ROUGH = 1e-2
# The same for a sketch that may well suffice. The rule's error is then measured only once.
_CLOSE = 1e-4
# A rule's error need not be measured again at a point that is within this many logits of where it was.
_NEARBY = 0.02
# With no more than this, little is lost if the information turns out not to be needed.
_FEW_PARAMETERS = 64


class Applied(NamedTuple):
    """One use of a remedy: how much higher it ended, under which H, and whether its end replaced the one before."""

    defect: Defect
    gain: float
    points: int
    kept: bool


class Remedy(NamedTuple):
    """How to get another end, whether that is to replace the old one, and how often to try."""

    attempt: Callable[[End], End]
    accepts: Callable[[End, End], bool]
    most_tries: int


def best_end(task: Task) -> tuple[End, tuple[Applied, ...]]:
    """Search, and remedy whatever is wrong with the result. Also gives the log of the remedies."""
    return _remedied(_first_search(task), REMEDIES)


def _remedied(end: End, defects: Iterable[Defect]) -> tuple[End, tuple[Applied, ...]]:
    """Treat each defect in turn, until it is gone, or its remedy fails or runs out of tries."""
    log = []
    for defect in defects:
        remedy = REMEDIES[defect]
        for _ in range(remedy.most_tries):
            if not has_defect(end, defect):
                break
            new = remedy.attempt(end)
            kept = remedy.accepts(end, new)
            log.append(Applied(defect, new.loglike - end.loglike, new.points, kept))
            if not kept:
                break
            end = new
    return end, tuple(log)


def _first_search(task: Task, start: Floats | None = None) -> End:
    """From that very start, or else from the task's. For "auto", the H is the first that may be enough."""
    likelihood, optimiser, _ = task
    if start is None and task.start is not None:
        start = off_boundary(likelihood, task.start)
    search = make_search(likelihood, optimiser, start)
    if points := likelihood.spec.n_quad:
        return End(task, start, maximise(likelihood, likelihood.rule(points), search, optimiser.method), points)
    if likelihood.integration.may_be_costly:
        tolerance = _CLOSE if likelihood.integration.sketch_suffices else _ROUGH
        sketch, rule = likelihood.sketch
        found = maximise(for_search(sketch, optimiser), rule, search._replace(tolerance=tolerance), optimiser.method)
        return _under_rule(task, start, found, accuracy.choose(likelihood, found.x[0]))
    points = likelihood.integration.ladder[0]
    found = maximise(likelihood, likelihood.rule(points), search, optimiser.method)
    if likelihood.quadrature != SERIES or len(search.start) > _FEW_PARAMETERS:
        return End(task, start, found, points, accuracy.choose(likelihood, found.x[0], points))
    # The series' first H nearly always suffices, so the pass for the information can serve to check it too.
    measured = measure(likelihood, found.x[0], likelihood.rule(points))
    needed = accuracy.choose(likelihood, found.x[0], points, measured.by_rater)
    return End(task, start, found, points, needed, measured=measured)


def _under_rule(task: Task, began: Floats | None, before: Solutions, needed: Accuracy) -> End:
    """Go on from the end of a search, with the H that it needs."""
    likelihood, optimiser, _ = task
    points = needed.points
    # A rule that was too coarse can lead anywhere, so after a wild result the search begins again.
    wild = accuracy.unresolvable(likelihood, before.x[0])
    search = make_search(likelihood, optimiser, began) if wild else resumed(likelihood, optimiser, before)
    found = maximise(for_search(likelihood, optimiser), likelihood.rule(points), search, optimiser.method)
    still_measured = needed.error and not wild and np.abs(found.x - before.x).max() < _NEARBY
    if not still_measured:
        needed = accuracy.choose(likelihood, found.x[0], points)
    return End(task, began, found, points, needed)


def _restart(task: Task, start: Floats | None) -> End:
    """A new search, refined until its log-likelihood is accurate enough to be compared with another's."""
    return _remedied(_first_search(task, start), [Defect.RULE_TOO_COARSE])[0]


def _with_more_points(end: End) -> End:
    return end if end.needed is None else _under_rule(end.task, end.began, end.found, end.needed)


def _from_rival_components(end: End) -> End:
    """The searches stop at a wall, since a slope that runs away is slow. Only a higher one goes on without it."""
    likelihood, optimiser, _ = end.task
    wall = wall_around(likelihood.parameters, likelihood.parameters.start, optimiser)
    trial = end.task._replace(likelihood=walled(likelihood, wall))
    ends = (_restart(trial, start) for start in rival_starts(likelihood, end.x))
    best = max(ends, key=lambda each: np.nan_to_num(each.loglike, nan=-np.inf))
    return _restart(end.task, off_boundary(likelihood, best.x)) if _if_other_peak(end, best) else best


def _from_free_slopes(end: End) -> End:
    """Fit with the slopes free, and turn each trait of that fit to agree with the fixed ones."""
    likelihood = end.task.likelihood
    coordinates = replace(likelihood.coordinates, parameters=likelihood.parameters.with_free_slopes())
    free = _restart(end.task._replace(likelihood=replace(likelihood, coordinates=coordinates)), None)
    free = _remedied(free, [Defect.RIVAL_PEAKS])[0]
    turned = turned_to_fixed_slopes(likelihood, coordinates.to_theta(free.x))
    return end if turned is None else _restart(end.task, off_boundary(likelihood, turned))


def _from_beside_start(end: End) -> End:
    likelihood, _, start = end.task
    return end if start is None else _restart(end.task, off_boundary(likelihood, start, barely=True))


def _from_uphill(end: End) -> End:
    return _restart(end.task, uphill(end.task.likelihood, end.x, end.rule))


def _on_kept_modes(end: End) -> End:
    """Go on with a fresh metric. An adaptive rule keeps each rater to the mode that they are at."""
    steady = end.task.likelihood.anchored()
    return _continued(end, searched=steady, judged=steady)


def _on_frozen_points(end: End) -> End:
    """Frozen points have a maximum of their own, far as it may be from the true one. So fresh points judge it."""
    likelihood = end.task.likelihood
    return _continued(end, searched=likelihood.anchored(rigid=True), judged=likelihood.anchored(rigid=True))


def _continued(end: End, searched: Likelihood, judged: Likelihood) -> End:
    optimiser = end.task.optimiser
    searched.evaluate(end.x, end.rule)  # The first evaluation sets the anchors.
    start = off_boundary(searched, end.x)
    found = maximise(searched, end.rule, make_search(searched, optimiser, start), optimiser.method)
    diagnosis = diagnose(judged, optimiser, found.x[0], end.rule, found.held[0])
    return End(end.task, start, found, end.points, None, diagnosis)


def _after_newton_step(end: End) -> End:
    likelihood, optimiser, _ = end.task
    x = likelihood.parameters.canonical(end.x + newton_step(end)[0])
    diagnosis = diagnose(likelihood, optimiser, x, end.rule, end.diagnosis.held)
    return replace(end, found=end.found._replace(x=x[None]), known_diagnosis=diagnosis, measured=None)


def _always(old: End, new: End) -> bool:
    """The two ends are under different rules, or the old one is no maximum, so their heights decide nothing."""
    return True


def _if_higher(old: End, new: End) -> bool:
    return new.loglike > old.loglike + HIGHER


def _if_other_peak(old: End, new: End) -> bool:
    """Two searches that climb one peak, or one ridge to infinity, can differ by the error of their rules."""
    return new.loglike > old.loglike + 2 * accuracy.tolerance(old.task.likelihood)


def _if_maximum(old: End, new: End) -> bool:
    return new.diagnosis.usable


# The order matters. The rule comes first, then which peak to climb, and last whether its top was reached.
REMEDIES = {
    Defect.RULE_TOO_COARSE: Remedy(_with_more_points, _always, 20),  # More tries than any ladder has rungs.
    Defect.RIVAL_PEAKS: Remedy(_from_rival_components, _if_other_peak, 12),  # One try for each trait.
    Defect.TURNED_FROM_FIXED_SLOPES: Remedy(_from_free_slopes, _if_higher, 1),
    Defect.BELOW_START: Remedy(_from_beside_start, _if_higher, 1),
    Defect.SADDLE: Remedy(_from_uphill, _if_higher, 20),
    Defect.STALLED: Remedy(_on_kept_modes, _always, 1),
    Defect.RULE_JUMPS: Remedy(_on_frozen_points, _always, 3),
    Defect.JUST_SHORT: Remedy(_after_newton_step, _if_maximum, 1),
}
