"""The table of options agrees with the signatures and docstrings that users read, and with stored studies."""

import inspect
import re
import subprocess
import sys

import numpy as np
import pytest

import fastfuzzy as ff
from fastfuzzy._data.roles import Roles
from fastfuzzy._model.options import FITTING, SIMULATION, ModelOptions, SimulationOptions, Use
from simstudy._design.spec import DEFAULTS, generate_defaults

# Each function, its rows, and its arguments that are no options.
FUNCTIONS = [
    (ff.Model, [row for row in FITTING if row.use is not Use.SEARCH], {"formula", "data"}),
    (ff.Model.fit, [row for row in FITTING if row.use is Use.SEARCH], {"self", "n_jobs", "progress"}),
    (ff.simulate, SIMULATION, {"seed", "true_traits"}),
]
# Stored fits are identified by their departures from these. A key may be added, but no value may change.
FROZEN = {
    "generate": {
        "n": None, "levels": None, "tree": "linear", "alpha": 0, "beta": [], "sigma": 1, "items": 1, "reach": 1,
        "covariates": "normal", "traits": None, "corr": 0, "spread": None, "step": None, "further": None, "width": None,
        "random_width": False, "effects": "normal", "missing": 0, "balance": 0.5, "covariate_corr": 0, "from": None,
        "set": {}, "function": None, "scales": None, "slopes": None, "cross_loading": None, "scale": None,
        "resolution": None, "shape": None, "omega": None, "precision": None, "bend": None, "width_precision": None,
        "width_bend": None, "lean": None, "top": None, "occasions": 1, "change": None,
    },
    "fit": {
        "formula": None, "levels": None, "tree": None, "alpha": None, "spread": None, "rater": None, "item": None,
        "edges": "pool", "n_quad": "auto", "quadrature": None, "method": "bfgs", "l1_bound": 5, "sigma_max": 3.5,
        "start": None, "fixed": {}, "traits": None, "width": None, "random_width": None, "profile": False,
        "scores": False, "against": None, "function": None, "scales": None, "slopes": None, "cross_loading": False,
        "scale": None, "resolution": None, "occasion": None,
    },
}  # fmt: skip


@pytest.mark.parametrize(("function", "rows", "others"), FUNCTIONS, ids=["Model", "fit", "simulate"])
def test_a_signature_and_its_docstring_agree_with_the_table(function, rows, others):
    public = inspect.signature(function).parameters
    assert {name: public[name].default for name in public.keys() - others} == {row.name: row.default for row in rows}
    assert {row.name for row in rows} <= set(re.findall(r"^ +(\w+): ", inspect.getdoc(function), re.MULTILINE))


def test_every_option_that_concerns_the_data_is_a_role():
    assert {row.name for row in FITTING if row.use is Use.DATA} <= set(inspect.signature(Roles).parameters)


def test_the_defaults_of_a_study_never_change():
    for section, frozen in FROZEN.items():
        assert {key: DEFAULTS[section][key] for key in frozen} == frozen
    assert generate_defaults({"levels": 5}) == DEFAULTS["generate"]
    assert generate_defaults({"scale": [0, 100]}) == DEFAULTS["generate"] | {"random_width": None}


def test_a_record_holds_the_options_that_shape_the_model():
    options = ModelOptions.among({"levels": 5, "rater": "id", "method": "slsqp", "tree": np.eye(2), "edges": "pool"})
    assert tuple(vars(options)) == ModelOptions.names()
    assert not {"rater", "method"} & set(vars(options))
    assert options.given("levels", "tree", "edges", "spread") == ["levels", "tree"]
    assert SimulationOptions(reach=np.array(1.0), sigma=[1.0]).given("reach", "sigma") == ["sigma"]


def test_the_commands_are_built_without_numpy():
    program = "import sys, fastfuzzy._cli.app; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
