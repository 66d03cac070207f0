"""The one place that chooses a family. It loads neither Numba nor pandas, so that a study's driver starts quickly."""

from typing import Any

from fastfuzzy._model.family import Family
from fastfuzzy._model.generator import Generator, generator_of
from fastfuzzy._model.options import ModelOptions, SimulationOptions
from fastfuzzy._model.specification import Specification
from fastfuzzy._model.specifying import specification
from fastfuzzy._support import checks, limits
from fastfuzzy._support.errors import InputError

from .graded.family import Graded
from .slider.family import Slider
from .tree.family import Tree
from .tree.matrices import TREES

FAMILIES: tuple[type[Family], ...] = (Tree, Slider, Graded)
# What `tree` can name.
NAMED: dict[str, type[Family]] = {**dict.fromkeys(TREES, Tree), "graded": Graded}


def family_type(options: ModelOptions | SimulationOptions) -> type[Family]:
    if options.scale is not None:
        return Slider
    return NAMED[checks.choice("tree", options.tree, tuple(NAMED))] if isinstance(options.tree, str) else Tree


def _checked_type(options: ModelOptions | SimulationOptions) -> type[Family]:
    """The family, once it is known that no option of another was given."""
    chosen = family_type(options)
    others = (name for family in FAMILIES for name in family.own_options if name not in chosen.own_options)
    if given := options.given(*(name for name in others if hasattr(options, name))):
        raise InputError(chosen.refusal(given[0]))
    return chosen


def specify(
    options: ModelOptions, kind: str = "Fuzzy", itemised: bool = False, repeated: bool = False
) -> Specification:
    """Check the options as `Model` takes them, for that `kind` of response.

    Defaults may depend on whether the data are `itemised`, and on whether raters are `repeated` in several rows.
    """
    return specification(_checked_type(options).of(options, kind), options, itemised, repeated)


def simulated_model(options: SimulationOptions) -> Specification:
    """The model that the arguments of `simulate` call for, apart from the kinds of α and of slopes."""
    several = checks.whole("items", options.items, 1, limits.ITEMS) > 1
    occasions = checks.whole("occasions", options.occasions, 1, limits.TRAITS)
    implied, kind = _checked_type(options).simulated(options)
    # To `simulate` these are values, and not the choices that they are to `Model`.
    choices: dict[str, Any] = {"alpha": None, "slopes": None, "cross_loading": options.cross_loading is not None}
    spec = specify(ModelOptions.among(vars(options) | choices | implied), kind, several, several or occasions > 1)
    return spec.for_occasions(range(1, occasions + 1)) if occasions > 1 else spec


def make_generator(options: SimulationOptions) -> Generator:
    return generator_of(simulated_model(options), options, int(options.items))


def tree_figure(tree: Any, levels: int | None) -> Any:
    """Of a tree that is given as to `tree_matrix`, and so belongs to no model."""
    from .tree.figure import bare_tree

    return bare_tree(tree, levels)
