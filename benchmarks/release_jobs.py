"""Jobs that any release can run.

`python -m benchmarks.release_jobs` reads their names, and prints each one's figures.
"""

import functools
import json
import sys
import time
import warnings

import numpy as np

import fastfuzzy as ff

from .standard import (
    BY_ITEM,
    DATA,
    FORMULA,
    GENERATE,
    questionnaire_data,
    questionnaire_model,
    standard_data,
    standard_model,
)

MODELS = {
    "1,000 × 30": lambda: questionnaire_model(questionnaire_data(1000, 30)),
    "300 × 200": lambda: questionnaire_model(questionnaire_data(300, 200)),
    "verbal aggression, α by item and node": lambda: ff.Model(
        "y ~ 1", ff.read(DATA / "verbal_aggression.csv"), 3, **BY_ITEM
    ),
    "one item, 500 raters": lambda: standard_model(standard_data(500)),
    "the same with H = 21": lambda: standard_model(standard_data(500), n_quad=21),
    "one item, 100,000 raters": lambda: standard_model(standard_data(100_000)),
    "the paper's M3": lambda: ff.Model(
        "Fuzzy(c, l, r) ~ sex + das", ff.read(DATA / "reckless_driving.csv"), 4, alpha="common"
    ),
    "one item, M = 101, 1,000 raters": lambda: ff.Model(
        FORMULA, ff.simulate(1000, **GENERATE | {"levels": 101, "alpha": np.linspace(4.6, 2, 100)}, seed=1), 101
    ),
}


@functools.cache
def model_of(name):
    return MODELS[name]()


@functools.cache
def result_of(name):
    return model_of(name).fit()


def run(name, kind, count):
    """The seconds that one fit or refit takes, and the mean log-likelihood."""
    subject = model_of(name) if kind == "fit" else result_of(name)
    began = time.perf_counter()
    llf = [subject.fit().llf for _ in range(count)] if kind == "fit" else subject.bootstrap(count, kind, seed=1).llf
    return {"seconds": (time.perf_counter() - began) / count, "llf": float(np.mean(llf))}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for kind in ("case", "parametric"):  # Compiles, or loads, the kernels.
        run("one item, 500 raters", kind, 1)
    run("the same with H = 21", "fit", 1)
    for line in sys.stdin:
        print(json.dumps(run(*json.loads(line))), flush=True)
