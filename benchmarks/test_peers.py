"""Against JAX and lme4, on one core. Each benchmark first checks that both sides get the same answer."""

import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fastfuzzy as ff
from fastfuzzy._inference.resampling import Cases, stream

from .standard import THETA, Peer, standard_data, standard_model

VERBAL = Path(__file__).parents[2] / "shared" / "data" / "verbal_aggression.csv"


@pytest.mark.parametrize(("n", "target", "calls"), [(2000, 7, (100, 10)), (100_000, 30, (10, 1))])
def test_likelihood(race, n, target, calls):
    data = standard_data(n)
    model, peer = standard_model(data), Peer(data)
    (value, score), (peer_value, peer_score) = model.loglike_and_score(THETA), peer.loglike_and_score(THETA)
    assert value == pytest.approx(peer_value, rel=1e-11)
    assert score == pytest.approx(peer_score, abs=1e-6)
    row = {"measure": f"Likelihood and gradient, {n:,} raters", "against": "JAX", "at_least": target}
    race(lambda: model.loglike_and_score(THETA), lambda: peer.loglike_and_score(THETA), rounds=15, calls=calls, **row)


def test_fit(race):
    datasets = [standard_data(500, seed) for seed in range(1, 11)]
    models, peers = [standard_model(data) for data in datasets], [Peer(data) for data in datasets]
    for model, peer in zip(models, peers, strict=True):
        assert model.fit().params.to_numpy() == pytest.approx(peer.fit(), abs=1e-3)
    row = {"measure": "One fit, 500 raters", "against": "JAX", "at_least": 12, "per": len(models)}
    race(lambda: [m.fit() for m in models], lambda: [p.fit() for p in peers], rounds=21, calls=(3, 1), **row)


def test_bootstrap(race):
    data = standard_data(500)
    model, peer = standard_model(data), Peer(data)
    result = model.fit()
    cases = Cases.of(model._observed.places, np.ones(500))
    resamples = [
        np.arange(500).repeat(cases.draw(stream(1, b))[model._observed.places].astype(int)) for b in range(1000)
    ]
    start, ours, theirs = result.params.to_numpy(), [], []
    peer.fit(start)
    race(
        lambda: ours.append(result.bootstrap(1000, seed=1, progress=False)),
        lambda: theirs.append([peer.fit(start, rows) for rows in resamples]),
        rounds=3,
        calls=(5, 1),
        measure="1,000 case-bootstrap refits, 500 raters",
        against="JAX",
        at_least=30,
    )
    assert ours[0].params.to_numpy() == pytest.approx(np.array(theirs[0]), abs=2e-3)


def test_glmer(race, launch):
    if not VERBAL.exists():
        pytest.skip(f"{VERBAL} is absent")
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(lme4)"], capture_output=True).returncode
    ):
        pytest.skip("R with lme4 is absent")
    model = ff.Model("y ~ gender + anger", ff.read(VERBAL), levels=3, rater="rater")
    llf = model.fit().llf

    def glmer():
        seconds, loglike = map(float, launch("Rscript", Path(__file__).with_name("glmer.R"), VERBAL).stdout.split())
        assert loglike == pytest.approx(llf, abs=1e-3)
        return SimpleNamespace(seconds=seconds)

    race(model.fit, glmer, rounds=7, calls=(500, 1), measure="Verbal aggression fit", against="lme4", at_least=1000)
