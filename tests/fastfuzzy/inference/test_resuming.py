"""A saved bootstrap that is cut short, resumed or extended equals an unbroken one."""

import json
import os
import signal

import pandas as pd
import pytest

import fastfuzzy as ff
from fastfuzzy._inference.resampling.refitting import Refitter
from fastfuzzy._inference.resampling.resuming import Pace
from tests.support import killed_at_each_moment, model_of


@pytest.fixture(scope="module")
def fit():
    return model_of(ff.simulate(120, 5, beta=[0.5], seed=1), "Fuzzy(c, l, r) ~ x1").fit()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "boot.json"


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.params, second.params, check_exact=True)
    pd.testing.assert_frame_equal(first.conf_int(method="bca"), second.conf_int(method="bca"), check_exact=True)


@pytest.mark.parametrize("kind", ["case", "parametric"])
def test_interrupted_then_resumed_then_extended(fit, path, monkeypatch, kind):
    work, started = getattr(Refitter, kind), []

    def counted(self, *arguments):
        started.append(arguments[-1].start)
        if len(started) == 3:
            signal.raise_signal(signal.SIGINT)
        return work(self, *arguments)

    monkeypatch.setattr(Refitter, kind, counted)
    with pytest.raises(KeyboardInterrupt, match="200 of 350 replicates saved"):
        fit.bootstrap(350, kind, save=path)
    with pytest.warns(ff.FastFuzzyWarning, match="holds 200 of 350"):
        partial = ff.Bootstrap.load(path)
    with pytest.raises(ff.InputError, match="Resume it first"):
        partial.conf_int(method="bca")
    resumed, extended = fit.bootstrap(350, kind, save=path), fit.bootstrap(420, kind, save=path, n_jobs=2)
    assert sorted(started[3:]) == [200, 300, 300, 400]
    assert_same(resumed, fit.bootstrap(350, kind, seed=partial.seed))
    assert_same(extended, fit.bootstrap(420, kind, seed=partial.seed))
    assert len(fit.bootstrap(150, kind, save=path).params) == 150
    assert_same(extended, ff.Bootstrap.load(path))


@pytest.mark.parametrize("change", ["data", "seed", "kind", "strata", "optimiser", "rubbish"])
def test_another_file_is_neither_mixed_in_nor_lost(fit, path, change):
    fit.bootstrap(100, seed=1, save=path)
    if change == "rubbish":
        path.write_text("my notes")
    before = path.read_bytes()
    options = {"seed": {"seed": 2}, "kind": {"kind": "parametric"}, "strata": {"strata": [0, 1] * 60}}.get(change, {})
    other = model_of(ff.simulate(120, 5, beta=[0.5], seed=2), "Fuzzy(c, l, r) ~ x1").fit() if change == "data" else fit
    other = fit.model.fit("auglag") if change == "optimiser" else other
    with pytest.warns(ff.FastFuzzyWarning, match="not resumed"):
        found = other.bootstrap(200, **{"seed": 1} | options, save=path)
    assert_same(found, other.bootstrap(200, **{"seed": 1} | options))
    assert path.with_name("boot.old1.json").read_bytes() == before


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_killed_at_twenty_moments(fit, path, tmp_path):
    fit.save(tmp_path / "fit.json")
    setup = f"""
import fastfuzzy as ff, pathlib, json
from fastfuzzy._inference.resampling import bootstrap, resuming
resuming._SECONDS_BETWEEN_WRITES, resuming._WORK_PER_WRITE, path = 0, 0, pathlib.Path({str(path)!r})
fit = ff.Result.load({str(tmp_path / "fit.json")!r})
fit.bootstrap(2)
work = lambda: fit.bootstrap(4000, seed=1, save=path)
done = lambda: len(json.loads(path.read_text())["status"]) if path.exists() else 0
"""
    saved = killed_at_each_moment(setup, "fastfuzzy._inference.resampling.refitting.solve_batch", 4000)
    assert saved == list(range(0, 4000, 200))
    assert_same(fit.bootstrap(4000, seed=1, save=path), fit.bootstrap(4000, seed=1))
    assert json.loads(path.read_text())["planned"] == 4000


@pytest.mark.parametrize(
    ("costs", "pauses"), [([30, 0.1, 30, 0.1], [2, 3, 3, 3]), ([5, 6, 7], [2, 52, 62])], ids=["stalls", "large file"]
)
def test_only_writes_that_stay_slow_put_off_the_next(costs, pauses):
    pace, found = Pace(), []
    for cost in costs:
        pace.wrote(100 - cost, 100)
        found.append(pace.due - 100)
    assert found == pytest.approx(pauses)


@pytest.mark.parametrize("batch", [0, 100], ids=["before its first write", "after it"])
def test_two_bootstraps_on_one_file_are_both_kept(fit, path, monkeypatch, batch):
    work = Refitter.case

    def overtaken(self, cases, seed, replicates):
        if (seed, replicates.start) == (1, batch):
            fit.bootstrap(200, seed=2, save=path)
        return work(self, cases, seed, replicates)

    monkeypatch.setattr(Refitter, "case", overtaken)
    with pytest.warns(ff.FastFuzzyWarning) as heard:
        fit.bootstrap(300, seed=1, save=path)
    monkeypatch.undo()
    assert "this one is saved in" in str(heard[-1].message) and "boot.other1.json" in str(heard[-1].message)
    assert_same(ff.Bootstrap.load(path), fit.bootstrap(200, seed=2))
    assert_same(ff.Bootstrap.load(path.with_name("boot.other1.json")), fit.bootstrap(300, seed=1))
