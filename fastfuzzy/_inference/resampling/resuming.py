"""A bootstrap that is saved as it goes, and that takes up where its file ends."""

import contextlib
import hashlib
import itertools
import math
import os
import stat
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.robust import SurveyFit
from fastfuzzy._model.directions import signs_towards
from fastfuzzy._support.arrays import Ints
from fastfuzzy._support.errors import InputError, warn
from fastfuzzy._support.files import check_output, write_atomically
from fastfuzzy._support.stopping import Signals, Stopped

from . import storage
from .refitting import Refits
from .resampler import Replicates, Resampler, warn_of_failures

_SECONDS_BETWEEN_WRITES, _WORK_PER_WRITE, _BYTES_A_NUMBER = 2.0, 10, 22
# What a fingerprint holds of a model, in this order. Saved bootstraps depend on it, so a new field is one of those
# that are recorded only if they are used.
_RECORDED = (
    "tree",
    "alpha",
    "spread",
    "edges",
    "n_quad",
    "quadrature",
    "trait_names",
    "trait_of",
    "random_width",
    "lowest",
)
_RECORDED_IF_USED = ("scales", "scale_of", "slopes", "cross_loading", "sides_alike", "occasions")
_TRIES_AT_THE_LOCK = 3000


class Pace:
    """When to write next. A large file is written less often, but one stall of the disk puts nothing off."""

    def __init__(self) -> None:
        self.due, self._last_cost = -math.inf, 0.0

    def wrote(self, began: float, ended: float) -> None:
        cost = ended - began
        self.due = ended + _SECONDS_BETWEEN_WRITES + _WORK_PER_WRITE * min(cost, self._last_cost)
        self._last_cost = cost


class _OwnFile:
    """Where a run saves. If another run takes that file meanwhile, this one moves to a new name."""

    def __init__(self, path: Path, signals: Signals) -> None:
        self._signals = signals  # A stop between a write and the note of it would make the file seem another's.
        self._asked, self._path, self._left_as = path, path, _version_of(path)

    def write(self, content: bytes) -> None:
        with self._signals.deferred(), _turn_at(self._asked):
            before = self._path
            found = _version_of(self._path)
            # An empty file holds nobody's work, and a free name is taken in a way that only one run can succeed in.
            written = found in (None, self._left_as) and write_atomically(before, content, replace=before.exists())
            while not written:
                self._path = _free_name(self._asked, "other")
                written = write_atomically(self._path, content, replace=False)
            self._left_as = _version_of(self._path)
        if self._path != before:
            warn(f"Another bootstrap is being saved in {before}, so this one is saved in {self._path}.")


def _version_of(path: Path) -> tuple[int, int, int] | None:
    with contextlib.suppress(FileNotFoundError):
        if stat.S_ISREG((found := path.stat()).st_mode) and found.st_size:
            return found.st_ino, found.st_size, found.st_mtime_ns
    return None


def _free_name(path: Path, word: str) -> Path:
    names = (path.with_name(f"{path.stem}.{word}{k}{path.suffix}") for k in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


@contextlib.contextmanager
def _turn_at(path: Path) -> Iterator[None]:
    """Lock the file's folder between looking and writing, where the system can."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(ImportError, OSError):
            import fcntl

            folder = os.open(path.resolve().parent, os.O_RDONLY)
            stack.callback(os.close, folder)
            for _ in range(_TRIES_AT_THE_LOCK):  # Its holder may have been suspended.
                with contextlib.suppress(BlockingIOError):
                    fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.01)
        yield


def fingerprint(fit: Fit, strata: Ints | None) -> str:
    """Of the data, the model and the optimiser."""
    sample, table = fit.observed.sample, fit.parameters
    known = vars(fit.spec) | fit.spec.family.identity
    spec = {name: known[name] for name in (*_RECORDED, *filter(known.get, _RECORDED_IF_USED))}
    options = (spec, fit.optimiser, table.names, sorted(table.fixed.items()))
    digest = hashlib.sha256(repr(options).encode())
    if isinstance(fit, SurveyFit):
        for values in (fit.survey.clusters, fit.survey.frequencies):
            digest.update(b"none" if values is None else np.asarray(values, "<f8").tobytes())
    # Another processor may round a transformed covariate differently.
    for values in (
        *sample.marks,
        sample.rater,
        sample.item,
        sample.weights,
        np.empty(0) if strata is None else strata,
        np.empty(0) if sample.occasion is None else sample.occasion,
    ):
        digest.update(np.asarray(values, "<f8").tobytes())
    digest.update(np.frexp(sample.covariates)[0].astype("<f4").tobytes() + np.frexp(sample.covariates)[1].tobytes())
    return digest.hexdigest()[:32]


def saved_bootstrap(resampler: Resampler, seeded: bool, formula: str, order: Ints, path: Path) -> Replicates:
    n = resampler.n
    check_output(path, _BYTES_A_NUMBER * n * (resampler.fit.parameters.size + 2))
    signals = Signals()
    with _turn_at(path):
        old, file = _earlier(resampler, seeded, path), _OwnFile(path, signals)
    if old:
        resampler = replace(resampler, seed=old.seed, known_jackknife=old.run_jackknife)
    stored = len(old.refits.status) if old else 0
    pace = Pace()
    # Only whole batches are kept, so that each replicate is fitted just as in an unbroken run.
    kept = n if stored == n else max((part.start for part in resampler.batches if part.start <= stored), default=0)
    parts = []
    if old:  # An earlier release did not turn its replicates to agree with the estimate.
        theta = old.refits.theta[:kept]
        signs = signs_towards(resampler.fit.parameters, theta, resampler.fit.theta)
        parts.append(Refits(signs * theta, old.refits.loglike[:kept], old.refits.status[:kept]))

    def write() -> int:
        count, began = sum(len(part.status) for part in parts), time.monotonic()
        if count > stored:
            partial = replace(resampler.replicates(Refits.join(parts)), run_jackknife=resampler.known_jackknife)
            file.write(storage.encoded(formula, partial, order))
        pace.wrote(began, time.monotonic())
        return max(count, stored)

    with signals:
        try:
            for part in resampler.refits(kept):
                parts.append(part)
                if time.monotonic() >= pace.due:
                    stored = write()
                if signals.received:
                    raise Stopped(signals.received)
            stored = write()
            if signals.received:
                raise Stopped(signals.received)
            replicates = resampler.replicates(Refits.join(parts))
            if stored == n and not (old and old.run_jackknife and kept == n):
                file.write(storage.encoded(formula, replicates, order))
        except BaseException:
            stored = write()
            if not signals.received:
                raise
            advice = f"Stopped with {stored:,} of {n:,} replicates saved. Run the same command again to resume."
            raise Stopped(signals.received, advice) from None
    warn_of_failures(replicates.refits, "replicates")
    return replicates


def _earlier(resampler: Resampler, seeded: bool, path: Path) -> Replicates | None:
    """The file's replicates if they are this bootstrap's. Any other file is moved out of the way."""
    if not path.is_file() or not path.stat().st_size:
        return None
    try:
        old = storage.load(path)[1]
    except InputError:
        cause = "is not a bootstrap that this release can read"
    else:
        if old.origin != resampler.origin or not np.allclose(
            old.estimate, resampler.fit.limiting_theta, 1e-4, 1e-4, True
        ):
            cause = (
                "is from another fit, or has other strata"
                if old.origin
                else "does not record the fit that it came from"
            )
        elif old.kind != resampler.kind or (seeded and old.seed != resampler.seed):
            cause = f"holds a {old.kind} bootstrap with seed {old.seed}"
        else:
            return old
    aside = path.rename(_free_name(path, "old"))
    warn(f"{path} {cause}, so it was not resumed. It is now {aside}.")
    return None
