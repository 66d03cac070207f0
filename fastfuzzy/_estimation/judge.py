"""What can be wrong with the end of a search. Fits, bootstraps and profiles are all judged here."""

import enum
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fastfuzzy._kernels.likelihood.records import BOUNDARY, FREE, MINUS_INFINITY, Rule
from fastfuzzy._kernels.optimisers import bfgs
from fastfuzzy._kernels.optimisers.solve import Solutions
from fastfuzzy._model.specification import Optimiser
from fastfuzzy._support.arrays import Floats, Ints, Mask

from . import accuracy
from .accuracy import Accuracy
from .diagnosis import NOT_CONVERGED, UNREACHED, Diagnosis, diagnose
from .information import Measured
from .likelihood import Likelihood
from .peaks import rival_starts
from .separation import nearly_certain, out_of_range, separated
from .starts import loses_rank, off_boundary, uphill

# One log-likelihood must exceed another by this much to count as higher.
HIGHER = 1e-5
# The Newton decrement below which a point is within a tenth of a standard error of a maximum.
_NEARLY = 1e-2
# Holding fewer adaptive points than this in place would bias σ.
_FEWEST_FROZEN = 8
# A refit that moves this many logits, or whose variance is this large, may have separated.
_FAR = 4.0
_VAGUE = 9.0


class Defect(enum.Enum):
    """A reason why the end of a search may not be the maximum, and another search may find it."""

    RULE_TOO_COARSE = enum.auto()
    RIVAL_PEAKS = enum.auto()
    TURNED_FROM_FIXED_SLOPES = enum.auto()
    BELOW_START = enum.auto()
    SADDLE = enum.auto()
    STALLED = enum.auto()
    RULE_JUMPS = enum.auto()
    JUST_SHORT = enum.auto()


class Task(NamedTuple):
    """What to maximise, and from where. A start of None is to be taken from the data."""

    likelihood: Likelihood
    optimiser: Optimiser
    start: Floats | None


@dataclass(eq=False)
class End:
    """Where a search ended under a rule of that many points."""

    task: Task
    began: Floats | None  # Where this search started, which a remedy may have chosen.
    found: Solutions
    points: int
    needed: Accuracy | None = None  # The H that suits this end and its error, if "auto" has measured that.
    known_diagnosis: Diagnosis | None = field(default=None, repr=False)
    measured: Measured | None = field(default=None, repr=False)  # If that was done ahead of the diagnosis.

    @property
    def x(self) -> Floats:
        return self.found.x[0]

    @property
    def loglike(self) -> float:
        return float(self.found.loglike[0]) if self.known_diagnosis is None else self.known_diagnosis.loglike

    @property
    def rule(self) -> Rule:
        return self.task.likelihood.rule(self.points)

    @property
    def diagnosis(self) -> Diagnosis:
        """It needs the information, so it is made only for an end that the cheaper remedies have left standing."""
        if self.known_diagnosis is None:
            likelihood, optimiser, _ = self.task
            self.known_diagnosis = diagnose(likelihood, optimiser, self.x, self.rule, self.found.held[0], self.measured)
        return self.known_diagnosis


def has_defect(end: End, defect: Defect) -> bool:
    likelihood, _, start = end.task
    match defect:
        case Defect.RULE_TOO_COARSE:
            return end.needed is not None and end.needed.points > end.points
        case Defect.RIVAL_PEAKS:
            # With fixed slopes, the next remedy looks for the peak of the model in which they are free.
            from_data = start is None and not _has_fixed_slopes(likelihood)
            return from_data and next(rival_starts(likelihood, end.x), None) is not None
        case Defect.TURNED_FROM_FIXED_SLOPES:
            # A search cannot turn a whole trait round. Only a second search shows whether it should have.
            return start is None and _has_fixed_slopes(likelihood)
        case Defect.BELOW_START:
            # A search never goes down, but it may have had to begin away from a start on a boundary.
            if start is None or (off_boundary(likelihood, start) == start).all():
                return False
            return likelihood.evaluate(start, end.rule)[0] > end.loglike + HIGHER
        case Defect.SADDLE:
            return loses_rank(likelihood.parameters, end.x) and uphill(likelihood, end.x, end.rule) is not None
        case Defect.STALLED:
            return end.diagnosis.status == NOT_CONVERGED
        case Defect.RULE_JUMPS:
            can_freeze = likelihood.integration.can_jump and end.points >= _FEWEST_FROZEN
            return can_freeze and end.diagnosis.status == NOT_CONVERGED
        case Defect.JUST_SHORT:
            # A search keeps the rule that suited its start, whose maximum is not quite that of the rule that judges.
            if end.diagnosis.usable or end.diagnosis.status not in (NOT_CONVERGED, UNREACHED):
                return False
            return 0 < newton_step(end)[1] < _NEARLY


def _has_fixed_slopes(likelihood: Likelihood) -> bool:
    table = likelihood.parameters
    return bool(table.fixed) and table.with_free_slopes().fixed != table.fixed


def newton_step(end: End) -> tuple[Floats, float]:
    """The step within the active constraints, and its Newton decrement."""
    gradient = end.task.likelihood.evaluate(end.x, end.rule, 1)[1]
    step = end.diagnosis.covariance @ gradient
    return step, float(gradient @ step)


class Members(NamedTuple):
    """The likelihoods of a batch of searches: all of them as one, and a function that gives the bth alone."""

    whole: Likelihood
    member: Callable[[int], Likelihood]


def are_maxima(members: Members, optimiser: Optimiser, found: Solutions, points: int, candidates: Mask) -> Mask:
    """Which candidates among a batch's searches converged, and not on a saddle.

    This takes the optimiser's word for the derivatives, and looks at a member alone only if it is on a boundary.
    """
    passed = candidates & (found.status == bfgs.CONVERGED)
    if members.whole.dimensions == 1:
        return passed
    parameters = members.whole.parameters
    on_edge = (found.held == BOUNDARY) | ((found.held == FREE) & (found.x == parameters.nearest_edges(found.x)))
    for b in np.flatnonzero(passed & on_edge.any(axis=1)).tolist():
        alone = found._replace(x=parameters.canonical(found.x[b])[None])
        passed[b] = not has_defect(End(Task(members.member(b), optimiser, None), None, alone, points), Defect.SADDLE)
    return passed


class Expected(NamedTuple):
    """What a fit leads one to expect of its replicates: an x near `centre`, and a σ for which that H is enough."""

    likelihood: Likelihood
    centre: Floats
    held: Ints
    points: int
    largest_sigma: float


def are_as_expected(members: Members, found: Solutions, expected: Expected) -> Mask:
    """Which of a batch's searches converged with no sign of separation, or of a rule that is too coarse."""
    whole = members.whole
    lacking = found.held >= MINUS_INFINITY
    passed = (found.status == bfgs.CONVERGED) & (found.variance < _VAGUE)
    passed &= np.array([whole.sigma(x) for x in found.x]) <= expected.largest_sigma
    # What the kernels put for an infinite α need not be far from the thresholds, if there are any.
    has_thresholds = whole.spec.family.farthest_threshold(whole.parameters, expected.centre) > 0
    settled = lacking & (expected.held >= MINUS_INFINITY) if has_thresholds else lacking
    passed &= np.where(lacking, settled, np.abs(found.x - expected.centre) < _FAR).all(axis=1)
    for b in np.flatnonzero(passed & nearly_certain(expected.likelihood, found.x, lacking)).tolist():
        own = members.member(b)
        passed[b] = not (out_of_range(own, found.x[b]) or separated(own, found.x[b], lacking[b]).any())
    if idle := set(expected.likelihood.idle):  # The searches held these at 0.
        for b in np.flatnonzero(passed).tolist():
            passed[b] = idle <= set(members.member(b).idle)
    if whole.spec.n_quad is None and may_have_two_modes(whole):
        for b in np.flatnonzero(passed).tolist():
            passed[b] = accuracy.confirmed(members.member(b), found.x[b], expected.points, found.loglike[b])
    return passed


def may_have_two_modes(likelihood: Likelihood) -> bool:
    """One rater whose posterior has two can upset an adaptive rule, so the fit's H need not suit a replicate."""
    return likelihood.integration.can_jump and likelihood.spec.family.fuzzy
