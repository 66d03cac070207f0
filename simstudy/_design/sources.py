"""Where a condition's data come from: the simulator, a pilot's fit, or the user's function."""

import copy
import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastfuzzy import InputError
from fastfuzzy._for_studies.drawing import (
    Drawn,
    Generator,
    SimulationOptions,
    check_simulation_size,
    family_type,
    make_generator,
    positions,
    simulated_model,
)
from fastfuzzy._support import checks, limits

from .attachments import Attachments
from .functions import Function
from .spec import generate_defaults

if TYPE_CHECKING:
    import pandas as pd

    from fastfuzzy._for_studies.pilots import Pilot

_BESIDE_A_PILOT = ("from", "n", "set", "effects", "missing")


@dataclass(frozen=True, eq=False)
class Simulator:
    """The model as a source. `options` are those that fit the same model, and `rows` are a pilot's covariates."""

    generator: Generator
    options: dict[str, Any]
    rows: "pd.DataFrame | None" = None
    offset: bool = False  # Whether other true values were changed to make up for those in `set`.

    def frame(self, drawn: Drawn) -> "pd.DataFrame":
        from fastfuzzy._for_studies.tables import as_frame

        spec = self.generator.truth.spec
        if self.rows is None:
            return as_frame(drawn, spec, self.generator.names)
        rows = self.rows.iloc[drawn.sources].reset_index(drop=True)
        frame = as_frame(drawn, spec, ())[list(spec.family.columns)].join(rows)
        if "item" in rows or len(frame) > self.generator.n:
            frame.insert(len(frame.columns) - ("item" in rows), "rater", drawn.sample.rater + 1)
        return frame


@dataclass(frozen=True, eq=False)
class OwnGenerator:
    """The user's function as a source."""

    function: Function
    keywords: dict[str, Any]

    @property
    def options(self) -> dict[str, Any]:
        known = {name: self.keywords[name] for name in ("levels", "tree") if name in self.keywords}
        return {"tree": "linear", "alpha": "node", "spread": "binomial"} | known

    def draw(self, rng: np.random.Generator) -> tuple["pd.DataFrame", dict[str, float]]:
        import pandas as pd

        with self.function.surroundings():
            made = self.function.call(rng, **copy.deepcopy(self.keywords))
        data, true = made if isinstance(made, tuple) and len(made) == 2 else (None, None)
        if not isinstance(data, pd.DataFrame) or not isinstance(true, Mapping | pd.Series):
            raise InputError(f"{self.function.name} must return a DataFrame and a dict of the true values.")
        return data, {str(name): float(value) for name, value in true.items()}


def make_source(given: dict[str, Any], attached: Attachments, keep_average: bool) -> Simulator | OwnGenerator:
    if "function" in given:
        function, keywords = attached.functions[given["function"]], {k: v for k, v in given.items() if k != "function"}
        if "from" in given:
            raise InputError("Give from or function, not both.")
        function.check_arguments("rng", **keywords)
        return OwnGenerator(function, keywords)
    values = generate_defaults(given) | given
    if "from" in given:
        if others := [name for name in given if name not in _BESIDE_A_PILOT]:
            raise InputError(f"{others[0]} comes from the pilot. Change a true value with set = {{ name = value }}.")
        pilot = _pilot(given["from"], attached.pilots[given["from"]])
        n = checks.whole("n", given.get("n", pilot.generator.n), 1, limits.SIMULATED_ROWS)
        check_simulation_size(n * pilot.generator.responses, len(pilot.generator.names))
        generator = replace(pilot.generator, n=n).departing(values["effects"], values["missing"])
        generator = _changed(generator, values["set"])
        fixed = {name: values["set"].get(name, value) for name, value in pilot.options["fixed"].items()}
        held, plain = positions(generator.truth.parameters.names, [*values["set"], *fixed]), generator.truth.theta
        if keep_average and values["set"]:
            generator = generator.keeping_average(pilot.generator.truth, held.tolist())
        offset = not np.array_equal(generator.truth.theta, plain)
        return Simulator(generator, pilot.options | {"fixed": fixed}, pilot.rows, offset)
    generator = _changed(
        _generator({k: v for k, v in values.items() if k not in ("from", "set", "function")}), values["set"]
    )
    spec, same = generator.truth.spec, {name: values[name] for name in ("traits", "scales")}
    same |= {
        "slopes": spec.slopes,
        "cross_loading": spec.cross_loading,
        "occasion": "occasion" if spec.occasions else None,
    }
    return Simulator(generator, same | {"alpha": spec.alpha} | spec.family.options)


@functools.lru_cache(maxsize=4)
def _pilot(label: str, text: str) -> "Pilot":
    from fastfuzzy._for_studies.pilots import read_pilot

    return read_pilot(label, text)


def _changed(generator: Generator, values: Any) -> Generator:
    if not isinstance(values, dict):
        raise InputError(f"set must give values by name, as in {{ x1 = 0.3 }}, not {values!r}.")
    if not values:
        return generator
    truth, theta = generator.truth, generator.truth.theta.copy()
    for j, (name, value) in zip(positions(truth.parameters.names, list(values)).tolist(), values.items(), strict=True):
        theta[j] = checks.number(f"The value set for {name}", value, -limits.MAGNITUDE)
        truth.parameters.block_of(j).check(name, theta[j], "set")
    return replace(generator, truth=replace(truth, theta=truth.parameters.checked("set", theta)))


def _generator(values: dict[str, Any]) -> Generator:
    if (values["levels"] is None and values["scale"] is None) or (
        values["n"] is None and not isinstance(values["covariates"], dict)
    ):
        raise InputError("n and levels are required, or for a slider n and scale.")
    options = SimulationOptions.among(values)
    values = values | dict.fromkeys(family_type(options).idle_options(options))
    if isinstance(ramp := values["alpha"], dict):
        if not {"from", "to"} <= set(ramp) <= {"from", "to", "over"}:
            raise InputError(
                f'As a table, alpha is {{ from = 1.0, to = -0.5 }}, with over = "item" if wanted, not {ramp}.'
            )
        ends = [checks.number(f"alpha's {end!r}", ramp[end], -limits.MAGNITUDE) for end in ("from", "to")]
        model = simulated_model(SimulationOptions.among(values))
        overs = ("node", "item") if model.family.alpha_by_node else ("item",)
        if checks.choice("alpha's 'over'", ramp.get("over", overs[0]), overs) == "node":
            alpha = np.linspace(ends[0], ends[1], model.stated_node_count)[None]
        else:
            alpha = np.linspace(ends[0], ends[1], checks.whole("items", values["items"], 1, limits.ITEMS))[:, None]
        values = values | {"alpha": alpha}
    return make_generator(SimulationOptions.among(values))
