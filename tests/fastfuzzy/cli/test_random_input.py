"""Whatever a file holds, a command gives a sound result or one clear error."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
from hypothesis import event, given, settings
from hypothesis import strategies as st

import fastfuzzy as ff
import simstudy

ODD_CELLS = ["", " ", "NA", "inf", "-1", "0", "99", "2.5", "1,5", "1e300", "1e-300", "a", '"', "=1+1", "é", "\0", "\n"]
ODD_VALUES = ["-1", "0", "0.5", "1e300", "nan", "inf", "true", '"a"', '""', "[]", "[[1], [1, 2]]", "{}", "2022-01-01"]
SETTINGS = {
    "generate": {
        "n": ["1", "3", "25"],
        "levels": ["2", "3", "6"],
        "tree": ['"nested"'],
        "alpha": ["0.3", "-30", "{ from = 1, to = -1 }"],
        "beta": ["[0.5]", "[40, 0]"],
        "sigma": ["0", "3"],
        "items": ["2"],
        "reach": ["0.4"],
        "covariates": ['"binary"'],
    },
    "fit": {
        "formula": ['"c ~ 1"', '"Fuzzy(c, l, r) ~ np.log(x1)"', '"Fuzzy(c, l, r) ~ x1 * x2"'],
        "tree": ['"linear"'],
        "alpha": ['"node"', '"item"'],
        "spread": ['"reach"', '"none"', '"binomial"'],
        "edges": ['"drop"', '"raise"'],
        "n_quad": ["1", "5"],
        "method": ['"auglag"', '"slsqp"'],
        "l1_bound": ["0.1"],
        "start": ["[0, 1]"],
    },
    "bootstrap": {"n": ["3"], "kind": ['"parametric"'], "method": ['"bca"']},
}


def rarely(draw, one_in):
    return draw(st.sampled_from([False] * (one_in - 1) + [True]))


def refused(finished):
    event(f"exit {finished.code}")
    assert finished.code in (0, 2)
    assert ("Error: " in finished.err) == (finished.code == 2)
    return finished.code == 2


@st.composite
def tables(draw):
    levels, rng = draw(st.integers(2, 6)), np.random.default_rng(draw(st.integers(0, 10**6)))
    truth = dict(alpha=rng.choice([0, 0.5, 4]), beta=[rng.choice([0.5, 8])], sigma=rng.choice([0, 1, 4]))
    data = ff.simulate(rng.choice([1, 3, 10, 40]), levels, items=2, reach=rng.choice([0.5, 1]), seed=rng, **truth)
    data = data.assign(g=rng.choice(list("aab"), len(data)), w=data.rater % 3)
    cells = [list(data), *data.astype(str).to_numpy().tolist()]
    while rarely(draw, 3):
        cells[rng.integers(len(cells))][rng.integers(8)] = draw(st.sampled_from(ODD_CELLS))
    separator, ending = draw(st.sampled_from(",;\t")), draw(st.sampled_from(["\n", "\r\n", "\r"]))
    raw = ending.join(map(separator.join, cells)).encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])))
    return levels, raw[: rng.integers(len(raw))] if rarely(draw, 10) else raw


@settings(max_examples=150)
@given(
    table=tables(),
    action=st.sampled_from(["fit", "fit --intervals profile", "bootstrap -n 5 --seed 1", "gof -n 3 --seed 1"]),
    formula=st.sampled_from(["Fuzzy(c, l, r) ~ x1", "Fuzzy(c, l, r) ~ x1 * g", "Fuzzy(c, l, r) ~ 1", "c ~ g"]),
    options=st.sets(
        st.sampled_from(
            [
                *("--rater rater", "--item item --alpha item:node", "--alpha common", "--spread reach", "--edges drop"),
                *("--weights w", "--method auglag", "--method slsqp", "-H 3", "--tree nested", "--missing 99"),
            ]
        ),
        max_size=4,
    ).map(sorted),
)
def test_random_tables(command, table, action, formula, options):
    Path("data.csv").write_bytes(table[1])
    finished = command(f'fastfuzzy {action} data.csv "{formula}" -M {table[0]} --json {" ".join(options)}', None)
    if refused(finished):
        return
    content = json.loads(finished.out)
    if action.startswith("gof"):
        assert content["n_used"] + content["n_failed"] == 3
        assert math.isfinite(content["statistic"])
        return
    fit = content.get("fit", content)
    counts = fit["row_counts"]
    assert counts["given"] == sum(counts[name] for name in ("used", "missing", "zero_weight", "dropped"))
    if fit["converged"]:
        assert None not in [fit["llf"], *fit["params"].values()]
        lacking = fit["bse"] if "L1 bound" in finished.err else fit["on_boundary"]
        assert {name for name, error in fit["bse"].items() if error is None} == set(lacking)
    else:
        assert fit["message"] in finished.err


@settings(max_examples=100)
@given(raw=st.binary(max_size=60) | st.text('cl1,;\t"\n .', max_size=40).map(str.encode))
def test_random_bytes(command, raw):
    Path("data.csv").write_bytes(raw)
    finished = command('fastfuzzy fit data.csv "c ~ 1" --levels 3', None)
    assert refused(finished) or "Status:" in finished.out
    assert refused(command("simstudy run data.csv --out study", None))


@st.composite
def study_files(draw):
    def value(choices):
        return draw(st.sampled_from(ODD_VALUES if rarely(draw, 25) else choices))

    lines = [f"seed = {value(['1'])}", f"replications = {value(['1', '2'])}"]
    for section, keys in SETTINGS.items():
        chosen = [key for key in keys if key in ("n", "levels") or rarely(draw, 4)]
        if section != "bootstrap" or rarely(draw, 4):
            lines.append(f"[{section}]")
            for key in chosen:
                lines.append(f"vary.{key} = [{value(keys[key])}]" if rarely(draw, 4) else f"{key} = {value(keys[key])}")
    return "\n".join(lines)


@settings(max_examples=150)
@given(text=study_files())
def test_random_studies(command, text):
    Path("study.toml").write_text(text)
    shutil.rmtree("study", ignore_errors=True)
    if refused(command("simstudy run study.toml --out study --jobs 1", None)):
        assert not Path("study").exists()
        return
    command("simstudy summarize study")
    study = simstudy.load("study")
    rows = study.estimates
    converged = rows.status == "converged"
    assert not study.status().missing.any()
    assert np.isfinite(rows[converged][["estimate", "llf"]]).all(axis=None)
    assert (rows.se.isna() == rows.on_boundary)[converged & ~rows.constraint_active].all()
    assert (rows.message != "")[~converged].all()
