"""Crisp trees against OpenMx, lme4, glmmTMB and glmm, on one core.

Each peer's log-likelihood is checked against ours.
"""

import warnings

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff

from .standard import BY_ITEM, DATA, styles_model

VERBAL = DATA / "verbal_aggression.csv"
BY_NODE, ONE, TWO = (f"Verbal aggression, {name}" for name in ("α by node", "α by item and node", "two traits"))
LAPLACE = 30  # How far Laplace's approximation may be from the log-likelihood.


def verbal_model(job):
    if not VERBAL.exists():
        pytest.skip(f"{VERBAL} is absent")
    data = ff.read(VERBAL)
    if job == BY_NODE:
        return ff.Model("y ~ gender + anger", data, 3, rater="rater"), data
    return ff.Model("y ~ 1", data, 3, traits="node" if job == TWO else None, **BY_ITEM), data


def binary_rows(model, data, response):
    """A row for each node that a response visits."""
    outcomes = model.tree[data[response] - 1]
    rows, nodes = np.nonzero(~np.isnan(outcomes))
    table = data.iloc[rows].assign(z=outcomes[rows, nodes].astype(int), node=[f"t{n + 1}" for n in nodes])
    return table.assign(cell=[f"n{node}i{item}" for item, node in zip(table.item, table.node, strict=True)])


def openmx(r_peer, folder, model, rows, job, points):
    rows = rows.assign(name=rows.cell + "_" + (rows.node if "sigma" not in model.param_names else "t1"))
    rows.pivot(index="rater", columns="name", values="z").to_csv(folder / "wide.csv", index=False)
    r_peer(
        model, job, "OpenMx", "openmx.R", folder / "wide.csv", points, within=0.5, against=f"OpenMx ({points} points)"
    )


@pytest.mark.parametrize(("job", "points"), [(ONE, 49), (TWO, 31)])
def test_openmx(r_peer, tmp_path, job, points):
    model, data = verbal_model(job)
    openmx(r_peer, tmp_path, model, binary_rows(model, data, "y"), job, points)


@pytest.mark.parametrize("points", [15, 21])
def test_openmx_with_three_traits(r_peer, tmp_path, points):
    model, data = styles_model("none")
    openmx(r_peer, tmp_path, model, binary_rows(model, data, "c"), "Three traits, 500 × 10 crisp items", points)


def test_glmer(r_peer):
    r_peer(verbal_model(BY_NODE)[0], BY_NODE, "lme4", "glmer.R", VERBAL, within=1e-3)


def test_glmmtmb(r_peer, tmp_path):
    model, data = verbal_model(TWO)
    binary_rows(model, data, "y").to_csv(tmp_path / "rows.csv", index=False)
    r_peer(model, TWO, "glmmTMB", "glmmtmb.R", tmp_path / "rows.csv", within=LAPLACE, against="glmmTMB (Laplace)")


@pytest.mark.parametrize(
    ("job", "terms", "points"),
    [
        (BY_NODE, "node + gender + anger + (1 | rater)", 5),
        (ONE, "cell + (1 | rater)", 5),
        (TWO, "second + cell + (1 + second | rater)", 1),
    ],
)
def test_glmm(race, job, terms, points):
    glmm, (model, data) = pytest.importorskip("glmm"), verbal_model(job)
    rows = binary_rows(model, data, "y")
    rows = pd.DataFrame(rows.assign(rater=rows.rater.astype(str), second=1.0 * (rows.node == "t2")))

    def peer():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return glmm.fit(rows, f"z ~ {terms}", "binomial", nagq=points)

    assert peer().loglik == pytest.approx(model.fit().llf, abs=0.5 if points > 1 else LAPLACE)
    race(
        model.fit,
        peer,
        rounds=3,
        calls=(10, 1),
        section="peers",
        measure=job,
        against="glmm" + " (Laplace)" * (points == 1),
    )


@pytest.mark.parametrize("spread", ["steps", "reach", "binomial"])
def test_three_traits_with_fuzzy_ratings(benchmark, spread):
    model = styles_model(spread)[0]
    assert benchmark.pedantic(model.fit, rounds=3).converged
    measure = f'Three traits, 500 × 10 fuzzy items, `spread="{spread}"`'
    benchmark.extra_info.update(section="alone", measure=measure, value=benchmark.stats["median"], unit="s")
