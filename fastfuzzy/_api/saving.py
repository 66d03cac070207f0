"""The file format of a saved fit. docs/formats.md describes it."""

import dataclasses
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import ORIGIN, without_blank_levels
from fastfuzzy._data.prepare import Roles
from fastfuzzy._estimation.accuracy import Accuracy, choose
from fastfuzzy._estimation.diagnosis import Diagnosis
from fastfuzzy._estimation.estimate import bounded_theta, to_natural
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.sample_likelihood import Observed
from fastfuzzy._estimation.separation import separated, separated_by_rater
from fastfuzzy._inference.robust import Errors, errors_of
from fastfuzzy._kernels.likelihood.records import MINUS_INFINITY
from fastfuzzy._model.specification import Optimiser, Specification
from fastfuzzy._support import checks, limits
from fastfuzzy._support.errors import ConvergenceWarning, DataWarning, InputError, warn
from fastfuzzy._support.shapes import NOTHING, NUMBER
from fastfuzzy._support.stored import COLUMN, column_json, json_column, read_stored, stored_bytes

T = TypeVar("T")

_FORMAT, _VERSION = "fastfuzzy-fit", 3
_ORIGIN = ("notes", "offsets", "repeats", "labels")
_VALUE = (NUMBER, NOTHING)
_SHAPE: dict[str, Any] = {
    "model": {"formula": str},  # `Model` checks its other arguments itself.
    "data": {
        "columns": [COLUMN | {"name": (str, int)}],
        "index": COLUMN,
        "origin": {"notes?": [str], "offsets?": [[_VALUE]], "repeats?": int, "labels?": {str: [[(str, _VALUE)]]}},
    },
    "optimiser": dict,
    "fixed": {str: NUMBER},
    "errors?": {"kind": str, "within": [str]},
    "params": {str: _VALUE},
    "quadrature": {"points": int, "error": _VALUE, "sufficient": bool},
    "x": [_VALUE],
    "diagnosis": {
        "status": str,
        "usable": bool,
        "loglike": _VALUE,
        "held": [int],
        "culprits": [int],
        "on_boundary": [int],
        "l1_binds": bool,
        "covariance": [[_VALUE]],
    },
}


class Recipe(NamedTuple):
    """`Model`'s arguments, with only those columns of the data that it uses."""

    data: pd.DataFrame
    options: dict[str, Any]

    @classmethod
    def of(cls, given: dict[str, Any], data: pd.DataFrame, roles: Roles, spec: Specification) -> "Recipe":
        data, columns = roles.as_declared(data)[0], roles.columns(data)
        options = {name: value for name, value in given.items() if name not in ("self", "data")}
        options |= {
            "scales": {name: list(items) for name, items in spec.scales} or None,
            "alpha": spec.alpha,
            "random_width": spec.random_width,
        }
        if isinstance(options["missing"], Mapping):
            options |= {name: roles.missing.blanked(options[name]) for name in ("weights", "sampling_weights")}
            unused = set(data.columns) - set(columns)
            options["missing"] = {name: codes for name, codes in roles.missing.declared.items() if name not in unused}
        labels = np.asarray(data.columns, dtype=object).tolist()
        return cls(data.take([labels.index(name) for name in columns], axis=1).copy(), options)


def encoded(recipe: Recipe, fit: Fit, reverse: list[Any]) -> bytes:
    data, names = recipe.data, fit.parameters.names
    origin = {key: value for key, value in data.attrs.get(ORIGIN, {}).items() if key in _ORIGIN}
    origin["labels"] = {name: pairs for name, pairs in origin.get("labels", {}).items() if name in data.columns}
    content = {
        "model": {name: value.tolist() if hasattr(value, "tolist") else value for name, value in recipe.options.items()}
        | {"reverse": reverse},
        "data": {
            "columns": [{"name": name} | column_json(column) for name, column in data.items()],
            "index": column_json(data.index.to_flat_index()),
            "origin": origin,
        },
        "optimiser": dataclasses.asdict(fit.optimiser),
        "fixed": fit.parameters.fixed_by_name,
        "errors": errors_of(fit)._asdict(),
        "params": dict(zip(names, fit.theta, strict=True)),
        "quadrature": fit.accuracy._asdict(),
        "x": fit.x,
        "diagnosis": {name: getattr(fit.diagnosis, name) for name in _SHAPE["diagnosis"]},
    }
    return stored_bytes(_FORMAT, _VERSION, content)


def load(path: Path, raw: bytes | None, build: Callable[[Recipe], tuple[T, Observed]]) -> tuple[T, Fit, Errors]:
    """The model that `build` makes of the file's recipe, its fit, and the kind of errors that the fit reported."""
    with read_stored(path, _FORMAT, _VERSION, "a saved fit", _SHAPE, raw) as content:
        stored, state = content["data"], content["diagnosis"]
        data = pd.DataFrame({column["name"]: json_column(column) for column in stored["columns"]})
        data.index = pd.Index(list(json_column(stored["index"])))
        data.attrs = {ORIGIN: stored["origin"] | {"as_fitted": True}}
        recipe = Recipe(data, content["model"])
        model, observed = build(recipe)
        observed = observed.holding(observed.likelihood.parameters.checked_fixed(content["fixed"]))
        likelihood = observed.likelihood
        optimiser = Optimiser(**content["optimiser"])
        x = np.array(content["x"], float)
        if len(x) != likelihood.parameters.size:
            raise ValueError("its estimates do not belong to its model")
        theta = likelihood.parameters.checked("params", content["params"])
        implied = bounded_theta(likelihood, optimiser, x)
        theta = np.where(
            likelihood.parameters.undefined(theta), implied, theta
        )  # A correlation with a σ of 0 is saved as null.
        if not np.allclose(implied, theta, 1e-6, 1e-8):
            raise ValueError("its estimates do not belong to its data")
        _check_ranges(content, len(x))
        state |= {name: np.array(state[name], np.int64) for name in ("held", "culprits", "on_boundary")}
        state |= {
            "covariance": np.array(state["covariance"], float).reshape(len(x), len(x)),
            "loglike": _number(state["loglike"]),
        }
        diagnosis = Diagnosis(**state)
        accuracy = Accuracy(**content["quadrature"] | {"error": _number(content["quadrature"]["error"])})
        if content["version"] == 1 and not (
            likelihood.spec.n_quad or likelihood.spec.quadrature or likelihood.integration.on_one_grid
        ):
            # In version 1, H counted the points of an adaptive rule, so it is chosen again for today's default rule.
            accuracy = accuracy._replace(points=choose(likelihood, x).points)
        covariance = to_natural(likelihood, x, diagnosis, diagnosis.covariance)
        fit = Fit(x, theta, covariance, diagnosis, accuracy, observed, optimiser)
        kept = content.get("errors", {"kind": "model", "within": []})
        errors = Errors(checks.choice("errors.kind", kept["kind"], ("model", "robust")), tuple(kept["within"]))
    if names := _without_estimates(fit):
        warn(
            f"{path} was saved as a maximum, but its data have separation, and {checks.listing(names)} can have no "
            "finite estimate. It opens as it was saved. Do not report it; fit the model again.",
            ConvergenceWarning,
        )
    if _reads_differently(recipe, observed, build):
        warn(
            f"{path} was fitted to value labels, missing-value codes or a factor's blank level that this release reads "
            "differently. It opens as it was saved. Fit the model again from the original file.",
            DataWarning,
        )
    return model, fit, errors


def _without_estimates(fit: Fit) -> list[str]:
    """The infinite parameters of a fit that is stored as usable. Earlier releases could miss separation."""
    if not fit.diagnosis.usable:
        return []
    lacking = fit.diagnosis.held >= MINUS_INFINITY
    infinite = separated(fit.likelihood, fit.x, lacking, fit.diagnosis.l1_binds)
    if not fit.optimiser.constrained:
        infinite |= separated_by_rater(fit.likelihood, fit.x, lacking)
    return [fit.parameters.names[j] for j in np.flatnonzero(infinite)[::-1]]


def _reads_differently(recipe: Recipe, fitted: Observed, build: Callable[[Recipe], tuple[Any, Observed]]) -> bool:
    """Whether the stored columns would give other responses or rows if they were read afresh."""
    data = recipe.data.copy(deep=False)
    origin = recipe.data.attrs[ORIGIN]
    options = recipe.options
    by_column = isinstance(options.get("missing"), Mapping)
    if by_column:  # Those of a wide table's columns were applied before the rows were stored.
        options = options | {"missing": {name: codes for name, codes in options["missing"].items() if name in data}}
    if not by_column and not origin.get("labels") and without_blank_levels(data) is data:
        return False
    data.attrs = {ORIGIN: {key: origin[key] for key in _ORIGIN if key in origin}}
    try:
        fresh = build(Recipe(data, options))[1].sample
    except InputError:
        return True
    return not np.array_equal(fresh.marks, fitted.sample.marks)


def _check_ranges(content: dict[str, Any], size: int) -> None:
    state = content["diagnosis"]
    if len(state["held"]) != size or not all(0 <= j < size for j in (*state["culprits"], *state["on_boundary"])):
        raise ValueError("its diagnosis does not belong to its parameters")
    checks.whole("quadrature.points", content["quadrature"]["points"], 1, limits.RULE_POINTS)


def _number(value: float | None) -> float:
    return np.nan if value is None else value
