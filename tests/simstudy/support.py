import json
from pathlib import Path

import pandas as pd

import simstudy

SMALL = {
    "seed": 3,
    "replications": 8,
    "generate": {"levels": 4, "alpha": [0.6, 0, -0.4], "beta": [0.5], "vary": {"n": [40, 120], "sigma": [0.5, 1.0]}},
    "fit": {"vary": {"method": ["bfgs", "auglag"]}},
}
# Long enough to be stopped part of the way through.
LONG = SMALL | {"replications": 100}


def design(replications=4, fit=None, **generate):
    fixed = {"n": 150, "levels": 4, "alpha": [0.6, 0, -0.4], "beta": [0.5]} | generate
    fixed = {key: value for key, value in fixed.items() if key not in generate.get("vary", ())}
    return {"seed": 1, "replications": replications, "generate": fixed, "fit": fit or {}}


def write_toml(path, spec):
    def text(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key} = {text(entry)}" for key, entry in value.items()) + "}"
        return json.dumps(value)

    Path(path).write_text("".join(f"{key} = {text(value)}\n" for key, value in spec.items()))
    return path


def assert_same(first, second):
    """Bit for bit, apart from the time that each fit took."""
    tables = [simstudy.load(folder).estimates.drop(columns="seconds") for folder in (first, second)]
    assert len(tables[0])
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def parts(folder):
    return sorted(Path(folder).glob("parts/*.parquet"))
