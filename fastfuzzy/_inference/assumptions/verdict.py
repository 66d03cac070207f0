"""Which checks speak, and what they say. Together they doubt a right model in fewer than 5% of samples."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtr

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.robust import RobustFit
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

from .checks import BIAS_CHECKS, BiasCheck, variance_ratios
from .evidence import FOUND, Evidence
from .omissions import Omissions

IN_DOUBT = "An assumption is in doubt: "

# The level of the check of the errors, and that of all the checks for a bias.
_ERRORS_LEVEL, _BIAS_LEVEL = 0.01, 0.01
# Weaker evidence will do where a finding would not survive the remedy. Under a right model that is seldom so.
_FINDING_LEVEL = 0.08
# From this |z| on, a finding is too strong to need a share of that level.
_SECURE = 5.0
# `FOUND` for plain robust errors, which lack the correction and the t that a small group would get.
_FOUND_ROBUSTLY = 2.2
# A smaller ratio of the robust variance to the model's is harmless.
_LEAST_RATIO = 1.15

_known: WeakKeyDictionary[Fit, list[str]] = WeakKeyDictionary()
_checking = ContextVar("checking", default=True)


@contextlib.contextmanager
def unchecked() -> Iterator[None]:
    """Within this, no fit spends time on the checks."""
    token = _checking.set(False)
    try:
        yield
    finally:
        _checking.reset(token)


def doubts(fit: Fit) -> list[str]:
    """A note for each assumption that the data contradict, if that could mislead about an effect."""
    if not _checking.get():
        return []
    if fit not in _known:
        _known[fit] = _find_doubts(fit)
    return _known[fit]


def _find_doubts(fit: Fit) -> list[str]:
    table = fit.parameters
    places = np.array([*range(table.size)[table.beta], *range(table.size)[table.gamma]], dtype=np.int64)
    effects = places[fit.errors[places] > 0]
    if not (len(effects) and fit.diagnosis.usable):
        return []
    evidence = Evidence.of(fit, effects)
    z = fit.theta / np.where(fit.errors > 0, fit.errors, np.nan)
    sizes = np.abs(z[effects])
    finding_level = _FINDING_LEVEL / max(int(((sizes > FOUND) & (sizes < _SECURE)).sum()), 1)
    return [*_of_errors(evidence, sizes, finding_level), *_of_biases(evidence, z, finding_level)]


def _names(fit: Fit, places: Ints) -> str:
    return listing(fit.parameters.names[j] for j in np.unique(places))


def _of_errors(evidence: Evidence, sizes: Floats, finding_level: float) -> list[str]:
    if isinstance(evidence.fit, RobustFit):
        return []
    ratios, p_values = variance_ratios(evidence)
    lost = (sizes > FOUND) & (sizes < _FOUND_ROBUSTLY * np.sqrt(ratios))
    understated = (ratios > _LEAST_RATIO) & (p_values < np.where(lost, finding_level, _ERRORS_LEVEL / len(ratios)))
    if not understated.any():
        return []
    return [
        Note(
            f"{IN_DOUBT}raters vary more than the model allows, as when a small group has the larger SD. For "
            f"{_names(evidence.fit, evidence.effects[understated])}, robust standard errors are up to "
            f"{np.sqrt(ratios[understated].max()):.2f} times the model's, so the model's p-values may be too small "
            "and its intervals too narrow.",
            Advice(" Use errors='robust' (--errors robust).", errors="robust"),
        )
    ]


def _of_biases(evidence: Evidence, z: Floats, finding_level: float) -> list[str]:
    fit = evidence.fit
    made = [(check, tests) for check in BIAS_CHECKS if (tests := check.tests(evidence)) is not None]
    level = _BIAS_LEVEL / max(sum(len(tests.effects) for check, tests in made if check.harmless < np.inf), 1)
    for check, tests in made:
        biased = _biased(check, tests, z[tests.effects], level, finding_level)
        if biased.any():  # The later checks take the model as right in this, so they have nothing to add.
            places = tests.effects[biased]
            fact, harm = check.fact.format(_covariates(fit, places)), check.harm.format(_names(fit, places))
            return [Note(f"{IN_DOUBT}{fact}. So {harm}.", check.advice)]
    return []


def _biased(check: BiasCheck, tests: Omissions, z: Floats, level: float, finding_level: float) -> Mask:
    """Where the evidence is clear and the bias is not small, or the evidence is fair and a finding rests on it."""
    p_values, sizes = 2 * ndtr(-np.abs(tests.z)), np.abs(z)
    large = np.abs(tests.shift) >= check.harmless * np.maximum(1, sizes / FOUND)  # A strong effect can bear more.
    left = sizes + np.sign(z) * tests.shift
    lost = (sizes > FOUND) & (left < FOUND * tests.inflation)
    return (large & (p_values < level)) | (lost & (p_values < check.share * finding_level))


def _covariates(fit: Fit, places: Ints) -> str:
    """The columns that those β and γ belong to."""
    table = fit.parameters
    of_traits = dict(enumerate(table.columns * len(table.traits), table.beta.start))
    return listing(dict.fromkeys(of_traits.get(j) or table.names[j].partition("~")[2] for j in places.tolist()))
