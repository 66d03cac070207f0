"""Against JAX, on one core. Each benchmark first checks that both sides get the same answer."""

import numpy as np
import pytest

import fastfuzzy as ff
from fastfuzzy._inference.resampling.cases import Cases, stream

from . import jax_questionnaire, jax_slider
from .standard import DATA, THETA, Peer, questionnaire_data, questionnaire_model, standard_data, standard_model

JAX = {"section": "peers", "against": "JAX"}


@pytest.mark.parametrize(("n", "calls"), [(2000, (100, 10)), (100_000, (10, 1))])
def test_likelihood(race, n, calls):
    data = standard_data(n)
    model, peer = standard_model(data), Peer(data)
    value, score = standard_model(data, n_quad=21).loglike_and_score(THETA)
    assert value == pytest.approx(peer.loglike_and_score(THETA)[0], rel=1e-11)
    assert score == pytest.approx(peer.loglike_and_score(THETA)[1], abs=1e-6)
    row = JAX | {"measure": f"Likelihood and gradient, {n:,} raters"}
    race(lambda: model.loglike_and_score(THETA), lambda: peer.loglike_and_score(THETA), rounds=9, calls=calls, **row)


@pytest.mark.parametrize("building", [False, True])
def test_fit(race, building):
    datasets = [standard_data(500, seed) for seed in range(1, 11)]
    models, peers = [standard_model(data) for data in datasets], [Peer(data) for data in datasets]
    for model, peer in zip(models, peers, strict=True):
        assert model.fit().params.to_numpy() == pytest.approx(peer.fit(), abs=5e-3)
    row = JAX | {"measure": "One item, 500 raters" + ", with building the model" * building, "per": len(models)}

    def ours():
        return [model.fit() for model in (map(standard_model, datasets) if building else models)]

    race(ours, lambda: [peer.fit() for peer in peers], rounds=9, calls=(3, 1), **row)


def test_bootstrap(race):
    data = standard_data(500)
    model, peer = standard_model(data), Peer(data)
    result, places = model.fit(), model._observed.places
    resamples = [
        np.arange(500).repeat(Cases.of(places, np.ones(500)).draw([stream(1, b)])[0, places].astype(int))
        for b in range(200)
    ]
    start, ours, theirs = result.params.to_numpy(), [], []
    peer.fit(start)
    race(
        lambda: ours.append(result.bootstrap(200, seed=1, progress=False)),
        lambda: theirs.append([peer.fit(start, rows) for rows in resamples]),
        rounds=3,
        calls=(5, 1),
        measure="200 case-bootstrap refits, 500 raters",
        **JAX,
    )
    assert ours[0].params.to_numpy() == pytest.approx(np.array(theirs[0]), abs=1e-2)


def test_questionnaire(race):
    data = questionnaire_data(1000, 30)
    model, peer = questionnaire_model(data), jax_questionnaire.prepare(data)
    assert peer() == pytest.approx(model.fit().llf, abs=0.5)
    race(model.fit, peer, rounds=5, calls=(3, 1), measure="Fuzzy questionnaire, 1,000 × 30", **JAX)


def test_slider(race):
    if not (path := DATA / "quantifiers.csv").exists():
        pytest.skip(f"{path} is absent")
    data = ff.read(path)
    model = ff.Model("Interval(lower, upper) ~ 1", data, scale=(0, 100), resolution=1, rater="rater", item="item")
    result, peer = model.fit(), jax_slider.prepare(data)
    llf, errors = peer()
    shared = ["sigma", "sigma[width]", "corr[trait,width]", "precision", "bend", "width_precision", "width_bend"]
    assert [llf, result.llf] == pytest.approx([-21834.7577] * 2, abs=1.1e-3)
    assert errors == pytest.approx(result.bse[shared].to_numpy(), rel=0.01)
    race(model.fit, peer, rounds=9, calls=(5, 1), measure="Sliders: quantifiers, 209 × 16 intervals", **JAX)
