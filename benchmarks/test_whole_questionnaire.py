"""The bfi questionnaire on one core: one scale, and then all of it under the model that the manual recommends.

Of the peers, only PyPI's mirt has slopes on six correlated traits. In place of the cross-loading, its nodes beyond the
direction have a free slope on both their traits. Even its coarsest rule has 15,625 points, so it is given one EM step,
and its time is a lower bound.
"""

import functools
import warnings

import numpy as np
import pytest

import fastfuzzy as ff

from .standard import BY_ITEM, DATA

BFI, SCALES, REVERSED = DATA / "bfi.csv", "ACENO", ["A1", "C4", "C5", "E1", "E2", "O2", "O5"]
JOB = "25 items of bfi, six traits, slopes and the cross-loading"


@pytest.fixture(scope="module")
def wide():
    if not BFI.exists():
        pytest.skip(f"{BFI} is absent")
    return ff.read(BFI)[[f"{scale}{k}" for scale in SCALES for k in range(1, 6)]].astype(float)


def whole_model(wide):
    data, scales = ff.to_long(wide, items=list(wide), name="y").dropna(), {name: name + "*" for name in SCALES}
    options = {"tree": "sides", "traits": "styles", "cross_loading": True, "slopes": "item:node"}
    return ff.Model("y ~ 1", data, 6, scales=scales, reverse=REVERSED, **options, **BY_ITEM)


def binary_columns(wide):
    """The directions of all the items, then each later node of them all; −1 where a node is not visited."""
    answers = wide.assign(**{item: 7 - wide[item] for item in REVERSED}).fillna(7).to_numpy(dtype=int)
    outcomes = np.vstack([np.nan_to_num(ff.tree_matrix("sides", 6), nan=-1), [-1] * 5]).astype(int)
    return np.hstack(list(outcomes[answers - 1].transpose(2, 0, 1)))


@pytest.mark.parametrize("refits", [0, 200])
def test_one_scale_with_a_trait_for_each_node(benchmark, wide, refits):
    people = wide.filter(like="N").join(ff.read(BFI)[["gender", "age"]])
    data = ff.to_long(people, items="N[1-5]", name="y").dropna()
    model = ff.Model("y ~ C(gender) + age", data, 6, tree="styles", traits="node", **BY_ITEM)
    result = model.fit()
    assert result.llf == pytest.approx(-22392.407, abs=5e-3)  # As a product rule gives it.
    work = functools.partial(result.bootstrap, refits, seed=1) if refits else model.fit
    benchmark.pedantic(work, kwargs={"progress": False}, rounds=3)
    measure = "bfi's N scale, 2,800 raters, three traits: " + (f"{refits} refits" if refits else "one fit")
    benchmark.extra_info.update(section="alone", measure=measure, value=benchmark.stats["median"], unit="s")


def test_mirt(race, wide):
    mirt, model, columns = pytest.importorskip("mirt"), whole_model(wide), binary_columns(wide)
    lines = [
        f"{name} = " + ", ".join(f"{first}-{first + 4}" for first in range(5 * k + 1, 126, 25))
        for k, name in enumerate(SCALES)
    ]
    spec = mirt.mirt_model("\n".join([*lines, "X = 26-125", "COV = " + "*".join([*SCALES, "X"])]))
    result = model.fit(progress=False)
    assert result.converged
    assert result.llf == pytest.approx(-101260.686, abs=0.01)

    def peer():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = mirt.fit_mirt(columns, "2PL", spec=spec, n_quadpts=5, max_iter=1, compute_standard_errors=False)
        assert 1.04 * result.llf < found.log_likelihood < result.llf

    against = "mirt (only its first EM step)"
    race(lambda: model.fit(progress=False), peer, rounds=3, section="peers", measure=JOB, against=against)
