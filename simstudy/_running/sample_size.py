"""The number of raters that gives a test the power wanted, from a pilot's fit."""

import contextlib
import math
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from fastfuzzy import InputError
from fastfuzzy._for_studies.drawing import positions
from fastfuzzy._support import checks, limits
from fastfuzzy._support.errors import warn
from simstudy._design.conditions import ArrayFit
from simstudy._design.plan import plan
from simstudy._design.sources import Simulator
from simstudy._design.spec import read_spec

from .fitting import fit_model
from .runner import run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fastfuzzy import Result
    from simstudy._reporting.study import Study

_NOTABLE_INFLATION = 1.2
_FEWEST = 10
_RESPONSES_FOR_INFORMATION = 250_000
_MOST_ROUNDS = 5
_AROUND = (0.5, 0.75, 1.0, 1.3, 1.7)


@dataclass(frozen=True, eq=False, repr=False)
class Power:
    """What `power` returns.

    Attributes:
        parameter: The parameter tested against zero.
        effect: Its true value in the simulations.
        target: The power wanted.
        level: Of the Wald interval whose exclusion of zero is the test.
        n: The raters needed.
        n_interval: The 95% Monte Carlo interval of `n`.
        n_information: What the expected information alone gives.
        n_pilot: The raters needed, roughly, at the two ends of the pilot's own interval for the effect. They
            enclose `n` only if that interval includes `effect`.
        curve: Columns n, power, power_mcse and failed. A fit that failed counts as no rejection.
    """

    parameter: str
    effect: float
    target: float
    level: float
    n: int
    n_interval: tuple[int, int]
    n_information: int
    n_pilot: tuple[float, float]
    curve: pd.DataFrame

    def __repr__(self) -> str:
        check = self.curve.set_index("n").loc[self.n]
        (fewest, most) = self.n_pilot
        ends = (
            f"from {fewest:,.0f} to {most:,.0f}" if most < math.inf else f"{fewest:,.0f} or more, as it includes zero"
        )
        pilot = f"Across the pilot's own interval for the effect, n would be {ends}."
        if not fewest <= self.n <= most:
            size = "smaller" if self.n > most else "larger"
            pilot = f"This effect is {size} than any in the pilot's own interval."
        if fewest == math.inf:
            pilot = "The pilot has no interval of its own for the effect."
        return (
            f"{self.n:,} raters give {100 * self.target:g}% power to find {self.parameter} = {self.effect:.3g} "
            f"in a two-sided test at {100 * (1 - self.level):.3g}%.\n"
            f"The 95% Monte Carlo interval is {self.n_interval[0]:,} to {self.n_interval[1]:,}, "
            f"and the information alone gives {self.n_information:,}.\n"
            f"Simulated at that n, the power is {100 * check['power']:.1f}% (standard error "
            f"{100 * check['power_mcse']:.1f}).\n"
            f"{pilot}"
        )

    def plot(self) -> "Figure":
        """The simulated curve, beside the information's approximation."""
        from fastfuzzy._support.canvas import COLOURS, label, panels

        (figure, (axis,)) = panels(1, size=(6.0, 3.8))
        curve = self.curve
        critical = ndtri((1 + self.level) / 2)
        sizes = np.linspace(0.8 * curve["n"].min(), 1.05 * curve["n"].max(), 100)
        shift = (critical + ndtri(self.target)) * np.sqrt(sizes / self.n_information)
        axis.plot(
            sizes,
            100 * (ndtr(shift - critical) + ndtr(-shift - critical)),
            "--",
            color="0.4",
            label="From the information",
        )
        axis.errorbar(
            curve["n"],
            100 * curve["power"],
            [100 * np.minimum(1.96 * curve["power_mcse"], room) for room in (curve["power"], 1 - curve["power"])],
            fmt="o",
            color=COLOURS[0],
            markersize=4,
            label="Simulated, with 95% intervals",
        )
        axis.axvspan(
            *self.n_interval, color=COLOURS[1], alpha=0.2, linewidth=0, label=f"n = {self.n:,}, with its 95% interval"
        )
        axis.axhline(100 * self.target, color=COLOURS[1], linewidth=0.8)
        axis.set(xlabel="Raters", ylabel="Power %", title=label(f"{self.parameter} = {self.effect:.3g}"))
        axis.legend(frameon=False, loc="lower right", fontsize="small")
        return figure


def power(
    result: "Result | str | os.PathLike[str]",
    parameter: str,
    target: float = 0.8,
    effect: float | None = None,
    seed: int = 1,
    *,
    level: float = 0.95,
    replications: int = 1000,
    n_jobs: int = 1,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Power:
    """The raters needed for a two-sided Wald test of one parameter against zero.

    The expected information gives a first n. Studies are simulated around it, and n is read from a line through
    their probits against √n.

    Args:
        result: The pilot's fit, or its saved file. Its raters' covariates are resampled.
        parameter: Its name.
        target: The power wanted.
        effect: The parameter's true value. By default, the pilot's estimate. The intercepts make up for a
            change, so that the average rater stays as in the pilot.
        seed: The same seed gives the same result.
        level: The test is at 1 − level.
        replications: At each n.
        n_jobs: As for `run`.
        scheduler: As for `run`.
        out: A folder in which to keep the simulations, so that they can be resumed.
        progress: As for `run`.
    """
    from fastfuzzy import Result

    level = checks.confidence(level)
    replications = checks.whole("replications", replications, 20, limits.REPLICATES)
    target = checks.number("target", target, 1 - level, 0.999, above=True)
    given = Result.load(result) if isinstance(result, str | os.PathLike) else result
    if not isinstance(given, Result):
        raise InputError(f"The pilot must be a Result or a saved fit's path, not {type(given).__name__}.")
    result = _unconstrained(given)
    j = int(positions(list(result.params.index), [parameter])[0])
    estimate = float(result.params.iloc[j])
    error = float(result.bse.iloc[j])
    effect = checks.number("effect", estimate if effect is None else effect, -limits.MAGNITUDE)
    generate = {"from": result, "set": {parameter: effect}}
    spec: dict[str, Any] = {
        "title": f"Power for {parameter}",
        "seed": seed,
        "replications": replications,
        "level": level,
        "fit": {"method": "bfgs"},  # An estimate on a bound has no Wald test.
    }
    critical = float(ndtri((1 + level) / 2))
    variance = _variance_of_one_rater(spec | {"generate": generate}, j, effect)
    n = first = math.ceil(variance * ((critical + ndtri(target)) / effect) ** 2)
    sizes: set[int] = set()
    with tempfile.TemporaryDirectory() if out is None else contextlib.nullcontext(out) as folder:

        def simulated(more: list[float]) -> tuple["Study", pd.DataFrame]:
            if max(more) > limits.SIMULATED_ROWS / 50:
                raise InputError(f"An effect of {effect:.3g} needs about {n:,} raters, which is too many to simulate.")
            sizes.update(max(_FEWEST, round(size)) for size in more)
            design = spec | {"generate": generate | {"vary": {"n": sorted(sizes)}}}
            study = run(design, Path(folder), n_jobs, scheduler=scheduler, progress=progress)
            rows = study.summary()
            return study, _curve(rows[(rows["parameter"] == parameter) & rows["n"].isin(sizes)])

        for _ in range(_MOST_ROUNDS):
            centre = max(n, 2 * _FEWEST)
            study, curve = simulated([share * centre for share in _AROUND])
            n, interval = _crossing(curve[curve["n"].between(0.45 * centre, 1.8 * centre)], target, replications)
            if 0.6 * centre <= n <= 1.5 * centre or n == _FEWEST:
                break
        else:
            raise InputError(
                f"Power does not reach {target:g} by n = {curve['n'].max():,}; it is at most "
                f"{curve['power'].max():.2f}. {_untested(study, parameter, int(curve['n'].max()))}".strip()
            )
        study, curve = simulated([n])
        complaints = [_untested(study, parameter, n), _beyond_bounds(study, given, n)]
        complaints.append(_beyond_the_model(result, parameter, n))
    if n == _FEWEST:
        warn(f"Even {_FEWEST} raters give that power, and fewer are not tried.")
    for complaint in filter(None, complaints):
        warn(complaint)
    ends = (abs(estimate) + critical * error, abs(estimate) - critical * error)
    fewest, most = (n * (effect / end) ** 2 if end > 0 else math.inf for end in ends)
    return Power(parameter, effect, target, level, n, interval, first, (fewest, most), curve)


def _unconstrained(pilot: "Result") -> "Result":
    """The pilot, fitted anew if a bound has shrunk its estimates."""
    from fastfuzzy._for_studies.pilots import contents

    if not contents(pilot)[0].held_back:
        return pilot
    free = pilot.model.fit(fixed=dict.fromkeys(pilot.params.index) | pilot.fixed, errors=pilot.errors, progress=False)
    if not free.usable:
        raise InputError(f"Only the bounds of method={pilot.method!r} give the pilot a maximum: {free.message}.")
    return free


def _untested(study: "Study", parameter: str, n: int) -> str:
    """How many fits at that n gave no test, and why; or nothing."""
    fits = study.select(["se", "usable", "message"], parameter, n=n)
    reasons = fits.loc[~fits["usable"] | fits["se"].isna(), "message"].replace("", f"{parameter} is on a boundary")
    if reasons.empty:
        return ""
    return (
        f"At n = {n:,}, {len(reasons)} of {len(fits):,} fits gave no test. They count as not finding the effect. "
        f"The commonest reason: {reasons.mode()[0].rstrip('.')}."
    )


def _beyond_bounds(study: "Study", pilot: "Result", n: int) -> str:
    """That the bounds of the pilot's optimiser would cost a point of power or more at that n; or nothing."""
    from fastfuzzy._for_studies.pilots import contents

    fit = contents(pilot)[0]
    optimiser = fit.optimiser
    table = fit.parameters
    if not optimiser.constrained:
        return ""
    rows = study.select(["estimate"], n=n)
    coefficients = rows[rows["parameter"].isin(table.names[table.coefficients])]
    share = (coefficients["estimate"].abs().groupby(coefficients["replication"]).sum() > optimiser.l1_bound).mean()
    if share < 0.01:
        return ""
    return (
        f"This n is for fits with method='bfgs'. With the pilot's method={optimiser.method!r}, {share:.0%} of them "
        f"would be held at l1_bound={optimiser.l1_bound:g}, where there is no Wald test."
    )


def _beyond_the_model(pilot: "Result", parameter: str, n: int) -> str:
    """That the pilot's raters differ in a way which those simulated from its model do not; or nothing."""
    inflation = pilot.bse[parameter] ** 2 / pilot.cov_params("information").loc[parameter, parameter]
    if not inflation > _NOTABLE_INFLATION:
        return ""
    return (
        f"This n is for raters who follow the model. In the pilot, the robust variance of {parameter} is "
        f"{inflation:.1f} times the model's, so raters like the pilot's need about n = {math.ceil(n * inflation):,}."
    )


def _variance_of_one_rater(spec: dict[str, Any], j: int, effect: float) -> float:
    """From the information of one very large simulated sample."""
    condition = plan(read_spec(spec))[0]
    method = condition.cells[0].method
    source = condition.source
    assert isinstance(method, ArrayFit) and isinstance(source, Simulator)
    if j in method.fixed or method.parameters.low[j] >= 0:
        cause = (
            "is fixed in the pilot"
            if j in method.fixed
            else "cannot be below zero, so a Wald test of zero does not apply"
        )
        raise InputError(
            f"{method.parameters.names[j]} {cause}. A study with a likelihood-ratio test can give its power."
        )
    if effect == 0:
        raise InputError("With an effect of zero, no n gives power.")
    n = max(2000, _RESPONSES_FOR_INFORMATION // source.generator.responses // 4 ** (len(method.parameters.effects) - 1))
    large = replace(condition, source=replace(source, generator=replace(source.generator, n=n)))
    fitted = fit_model(method, large.draw(0))
    name = method.parameters.names[j]
    error = np.nan if name in fitted.lost else fitted.fit.errors[fitted.fit.parameters.names.index(name)]
    if not error > 0:
        cause = fitted.fit.message or "its column is constant or collinear among them"
        raise InputError(f"Even {n:,} raters give {name} no standard error: {cause}.")
    return float(n * error**2)


def _curve(rows: pd.DataFrame) -> pd.DataFrame:
    share = (rows["power"].fillna(0) * rows["n_with_se"]).round() / rows["n_done"]
    columns = {"n": rows["n"], "power": share, "power_mcse": np.sqrt(share * (1 - share) / rows["n_done"])}
    return pd.DataFrame(columns | {"failed": rows["n_done"] - rows["n_with_se"]}).sort_values("n", ignore_index=True)


def _crossing(curve: pd.DataFrame, target: float, replications: int) -> tuple[int, tuple[int, int]]:
    """Where a probit regression on √n reaches the target, with the delta method's interval."""
    roots = np.sqrt(curve["n"].to_numpy(float))
    share = (curve["power"].to_numpy() * replications + 0.5) / (replications + 1)
    x = np.column_stack([np.ones(len(roots)), roots])
    line = ndtri(share)
    for _ in range(8):  # Fisher scoring.
        fitted = ndtr(line)
        density = np.exp(-(line**2) / 2) / math.sqrt(2 * math.pi)
        weights = replications * density**2 / (fitted * (1 - fitted))
        covariance = np.linalg.inv(x.T @ (weights[:, None] * x))
        intercept, slope = coefficients = covariance @ (x.T @ (weights * (line + (share - fitted) / density)))
        line = (x @ coefficients).clip(-5, 5)
    root = (ndtri(target) - intercept) / slope if slope > 1e-9 else 0.0 if share.mean() > target else math.inf
    # Do not extrapolate far beyond the sample sizes that were simulated.
    root = min(max(root, roots.min() / 2), 2 * roots.max())
    half = min(1.96 * math.sqrt(np.array([1, root]) @ covariance @ np.array([1, root])) / max(slope, 1e-9), root)
    low, n, high = (max(_FEWEST, math.ceil(value**2)) for value in (root - half, root, root + half))
    return n, (low, high)
