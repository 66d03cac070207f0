"""The options that say how many categories there are, and how a simulation widens them."""

import numpy as np

from fastfuzzy._model.options import ModelOptions, SimulationOptions
from fastfuzzy._support import checks, limits
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.notes import Advice

TO_SLIDERS = "For a slider, give its ends in place of levels, as in scale=(0, 100) (--scale 0,100)."


def checked_levels(options: ModelOptions) -> int:
    if options.levels is None:
        raise InputError(f"Give levels (--levels), the number of categories on the scale. {TO_SLIDERS}")
    if isinstance(options.levels, int | np.integer) and options.levels > limits.LEVELS:
        raise InputError(f"levels is {options.levels:,}, but the limit is {limits.LEVELS}. {TO_SLIDERS}")
    return checks.whole("levels", options.levels, 2, limits.LEVELS)


def simulated_spread(options: SimulationOptions, usual: str) -> str:
    """The spread model that was named, or that the other arguments call for, or else the usual one."""
    reach = checks.number("reach", options.reach, 0, 1, above=True)
    of_steps = (options.step, options.further, options.width)
    stepped = options.random_width is True or any(value is not None for value in of_steps)
    implied = "steps" if stepped else "reach" if reach < 1 else usual
    spread = checks.choice(
        "spread", implied if options.spread is None else options.spread, ("binomial", "reach", "steps")
    )
    if (stepped and spread != "steps") or (reach < 1 and spread != "reach"):
        raise InputError(
            "reach goes with spread='reach'; step, further, width and random_width go with spread='steps'."
        )
    return spread


def spread_values(options: SimulationOptions, spread: str) -> list[float]:
    """The spread model's parameters, apart from the width's coefficients."""
    if spread == "steps":
        step = checks.each("step", 0.0 if options.step is None else options.step, 2)
        return [*step, checks.number("further", 0.3 if options.further is None else options.further, 0)]
    return [float(options.reach)] if spread == "reach" else []


def styles_advice(levels: int) -> Advice:
    """The options that go together for response styles. A cross-loading needs four levels."""
    if levels < 4:
        return Advice("tree='sides' with traits='styles' (--tree sides --traits styles)", option=("tree", "traits"))
    return Advice(
        "tree='sides', traits='styles' and cross_loading=True together (--tree sides --traits styles --cross-loading)",
        option=("tree", "traits", "cross_loading"),
    )
