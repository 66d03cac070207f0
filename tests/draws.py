"""Digests of seeded draws. `python -m tests.draws` prints them; the fixture holds those of the first release."""

import hashlib
import json
import tempfile
import warnings

import numpy as np

import fastfuzzy as ff
import simstudy

DESIGNS = {
    "one item": dict(n=300, levels=5, alpha=[1, 0.5, 0, -0.5], beta=[0.5, -0.3]),
    "reach": dict(n=80, levels=6, tree="nested", alpha=0.2, beta=[0.5], items=3, reach=0.6, covariates="binary"),
    "by item": dict(n=40_000, levels=3, alpha=[[0.5, 0], [-1, 0.3]], sigma=2, items=2),
}


def digest(values):
    return hashlib.sha256(np.ascontiguousarray(values, dtype=float).tobytes()).hexdigest()[:16]


def draws():
    found = {name: digest(ff.simulate(**design, seed=7)) for name, design in DESIGNS.items()}
    data = ff.simulate(**DESIGNS["reach"], seed=7)
    for spread in ("reach", "none"):
        fit = ff.Model("Fuzzy(c, l, r) ~ x1", data, 6, tree="nested", spread=spread, rater="rater").fit()
        found[f"from a fit, {spread}"] = digest(fit.simulate(3))
        for kind in ("case", "parametric"):  # Other resamples would have quite other log-likelihoods.
            found[f"{kind} replicates, {spread}"] = fit.bootstrap(4, kind, seed=5).llf.tolist()
    with tempfile.TemporaryDirectory() as folder:
        study = simstudy.run({"seed": 4, "replications": 1, "generate": DESIGNS["reach"]}, folder)
        found["study"] = digest(study.data(9))
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(draws(), indent=1))
