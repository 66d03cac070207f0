"""The graded model against OpenMx, and beside the linear tree on the same data."""

import warnings

import pytest

import fastfuzzy as ff

from .standard import BY_ITEM, DATA

BFI = DATA / "bfi.csv"
ON_BFI = "The graded model with slopes, on bfi's N scale"


def neuroticism(tree):
    if not BFI.exists():
        pytest.skip(f"{BFI} is absent")
    wide = ff.read(BFI).filter(regex="^N[1-5]$")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ff.DataWarning)  # Some answers are missing.
        return ff.Model("y ~ 1", ff.to_long(wide, items="N*", name="y"), 6, tree=tree, slopes="item", **BY_ITEM), wide


def questionnaire(tree):
    return ff.Model("c ~ x1", ff.simulate(1000, 5, items=30, beta=[0.5], seed=1), 5, tree=tree, **BY_ITEM), None


def test_openmx(r_peer, tmp_path):
    model, wide = neuroticism("graded")
    (wide - 1).to_csv(tmp_path / "wide.csv", index=False)
    r_peer(
        model, ON_BFI, "OpenMx", "openmx_graded.R", tmp_path / "wide.csv", 49, within=0.5, against="OpenMx (49 points)"
    )


@pytest.mark.parametrize(
    ("make", "job"), [(neuroticism, ON_BFI), (questionnaire, "The graded model, 1,000 × 30 crisp items")]
)
def test_beside_the_linear_tree(race, make, job):
    graded, linear = (make(tree)[0] for tree in ("graded", "linear"))
    assert graded.fit().converged and linear.fit().converged
    race(graded.fit, linear.fit, rounds=7, calls=(5, 5), section="costs", measure=job, against="the linear tree")
