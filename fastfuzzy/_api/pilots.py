"""A fitted model as a source of new data sets, for studies."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from fastfuzzy._data.columns import find_column
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._inference.robust import errors_of, require_simple_sample
from fastfuzzy._model.distribution import Distribution
from fastfuzzy._model.generator import Generator, own_columns
from fastfuzzy._model.populations import Resampled
from fastfuzzy._support.errors import InputError

from .model import Result


@dataclass(frozen=True, eq=False)
class Pilot:
    """Its generator, the options that refit its model, and each of its rows' covariates as the user gave them."""

    generator: Generator
    options: dict[str, Any]
    rows: pd.DataFrame


def contents(result: Result) -> tuple[Fit, Prepared]:
    return result._fit, result._data


def saved_text(result: Result) -> str:
    return result._encoded().decode()


def read_pilot(name: str, text: str) -> Pilot:
    result = Result._decoded(Path(name), text.encode())
    fit, data = contents(result)
    instead = "Fit the pilot without, and multiply a sample size by the design effect."
    require_simple_sample(fit, "A study or a power analysis from a pilot", instead)
    require_maximum(fit, "Generating from a fit")
    spec = replace(fit.spec, lowest=1)
    table = fit.parameters
    roles = data.roles
    truth = Distribution(spec, spec.parameters(table.items, table.columns, data.width_encoder.names), fit.theta)
    options = vars(fit.optimiser) | {
        "alpha": spec.alpha,
        "traits": result.model._recipe.options["traits"],
        "scales": result.model._recipe.options["scales"],
        "slopes": spec.slopes,
        "cross_loading": spec.cross_loading,
        "edges": spec.edges,
        "n_quad": spec.n_quad or "auto",
        "quadrature": spec.quadrature,
        "fixed": table.fixed_by_name,
        "errors": errors_of(fit).kind,
    }
    options |= spec.family.options
    used = [find_column(data.rows, variable) for variable in (*roles.formula.variables, *roles.width.variables)]
    rows = data.rows[list(dict.fromkeys(used))].reset_index(drop=True)
    if clash := own_columns(spec).intersection(rows.columns) - {roles.item, roles.occasion}:
        raise InputError(f"A covariate of {name} is called {clash.pop()!r}, which the simulated data use. Rename it.")
    if roles.occasion is not None:
        rows["occasion"] = data.rows[find_column(data.rows, roles.occasion)].array
        options["occasion"] = "occasion"
    if roles.item is not None:
        rows["item"] = data.rows[find_column(data.rows, roles.item)].array
    rows.attrs = {}
    return Pilot(Generator(truth, fit.nobs, data.sample.items, Resampled(data.sample), table.columns), options, rows)
