"""Commands that make data."""

from typing import Annotated

from typer import Option

from fastfuzzy._model.options import SIMULATION
from fastfuzzy._support.shell import emit, tell

from .arguments import missing_codes
from .flags import parsed, with_flags
from .options import Invalid, Levels, Missing, Names, Out, Scale, Seed, Source, discretized


@with_flags(SIMULATION)
class Design:
    """What to draw."""


def simulate(
    design: Design,
    true_traits: Annotated[bool, Option("--true-traits", help="Add each rater's true traits.")] = False,
    seed: Seed = None,
    out: Out = None,
) -> None:
    """Draw ratings from the model, as CSV."""
    from fastfuzzy._api.simulation import simulate
    from fastfuzzy._support.checks import seed_or_entropy
    from fastfuzzy._support.export import csv_text

    used = seed_or_entropy(seed)
    data = simulate(**parsed(SIMULATION, vars(design)), true_traits=true_traits, seed=used)
    if seed is None:
        tell(f"Drawn with --seed {used}.")
    emit(csv_text(data), out)


def discretize(
    source: Source,
    columns: Annotated[list[str], Option(help="The 2 to 4 corners from left to right, separated by commas.")],
    levels: Levels,
    scale: Scale,
    names: Names = None,
    missing: Missing = None,
    invalid: Invalid = "raise",
    out: Out = None,
) -> None:
    """Bin continuous ratings into a core and spreads, as CSV."""
    from fastfuzzy._support.export import csv_text

    emit(csv_text(discretized(source.read(), columns, levels, scale, names, missing_codes(missing), invalid)), out)
