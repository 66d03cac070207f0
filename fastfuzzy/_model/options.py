"""The table of the options of `Model`, `fit` and `simulate`. Their docstrings explain each one.

The commands' flags, the panels of their help, a study's keys and the records below are all derived from the table.
Every command imports this module, so it must not import NumPy.
"""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, Self

L1_BOUND = 5.0
SIGMA_MAX = 3.5


class Form(Enum):
    """How a flag's text is read. `_cli/flags.py` has the type and the parser of each form."""

    TEXT = auto()
    WHOLE = auto()
    NUMBER = auto()
    SWITCH = auto()
    TEXTS = auto()
    NUMBERS = auto()
    NUMBERS_OR_MATRIX = auto()
    WHOLE_OR_WORD = auto()
    TERMS = auto()
    ASSIGNMENTS = auto()
    CODES = auto()
    COVARIATES = auto()
    ENDS = auto()
    SCALES = auto()
    TRAITS = auto()
    TREE = auto()


class Panel(Enum):
    """The headings in a command's help, in their order."""

    SCALE = "The scale"
    RATERS = "Raters and items"
    POSITION = "The model of the position"
    WIDTH = "The model of the width"
    OUTPUT = "Output"
    FILE = "Reading the file"
    SEARCH = "The search"


class Use(Enum):
    """What an option decides."""

    MODEL = auto()  # What the model is, whatever the data. These are the fields of the records.
    DATA = auto()  # How `Model` reads the data.
    SEARCH = auto()  # How `fit` searches, and which errors it gives.


class Study(Enum):
    """What a row may have in place of a study's default."""

    SAME_DEFAULT = auto()
    NO_KEY = auto()


@dataclass(frozen=True)
class Row:
    """One option.

    Attributes:
        name: Of the Python argument and of the study's key.
        default: Python's.
        form: How the flag's text is read.
        panel: Where the help lists the flag. Without one it is among the first options.
        help: The flag's.
        use: What the option decides.
        flags: The flag's spellings, if they are not just the name with hyphens.
        study: The default in a study. Stored fits are identified by the values that differ from it, so it must never
            change, even if Python's default does.
        study_unless: A key with which a study takes Python's default after all.
    """

    name: str
    default: Any
    form: Form
    panel: Panel | None
    help: str
    _: KW_ONLY
    use: Use = Use.MODEL
    flags: tuple[str, ...] = ()
    study: Any = Study.SAME_DEFAULT
    study_unless: str | None = None

    @property
    def spellings(self) -> tuple[str, ...]:
        return self.flags or ("--" + self.name.replace("_", "-"),)

    @property
    def flag(self) -> str:
        """As the help's panels and messages name it."""
        return self.spellings[0].partition("/")[0]


# fmt: off
_TREE = Row("tree", "linear", Form.TREE, Panel.POSITION,
    "linear, nested, styles, sides, graded, a matrix such as '0,NA;1,0;1,1', or its file.")
_TRAITS = Row("traits", None, Form.TRAITS, Panel.POSITION,
    "Each node's trait, as a,b,b; node, for a trait each; or styles.")
_SCALES = Row("scales", None, Form.SCALES, Panel.POSITION,
    "A scale's name and items, as 'A=A*' or C=C1,C2. May be repeated.")
_RANDOM_WIDTH = Row("random_width", None, Form.SWITCH, Panel.WIDTH,
    "For steps and sliders: each rater has a width of their own. By default, on a slider with several items.",
    flags=("--random-width/--no-random-width",))
_SCALE = Row("scale", None, Form.ENDS, Panel.SCALE, "The ends of a slider, as 0,100.")
_RESOLUTION = Row("resolution", None, Form.NUMBER, Panel.SCALE,
    "The slider's step. By default, a hundredth of the scale.")

# The options of `Model` and `fit`. In a study, a default of None is taken from the generating model if that has one.
FITTING = (
    Row("levels", None, Form.WHOLE, Panel.SCALE, "The number of categories on the scale.", flags=("--levels", "-M")),
    Row("labels", None, Form.TEXTS, Panel.SCALE, "The categories as text, from lowest to highest, separated by commas.",
        use=Use.DATA, study=Study.NO_KEY),
    Row("lowest", 1, Form.WHOLE, Panel.SCALE, "The code of the lowest category.", use=Use.DATA, study=Study.NO_KEY),
    Row("reverse", None, Form.TEXTS, Panel.RATERS, "Reverse-keyed items, separated by commas.",
        use=Use.DATA, study=Study.NO_KEY),
    dataclasses.replace(_TREE, study=None),
    Row("alpha", None, Form.TEXT, Panel.POSITION, "common, node, item, item:node, or auto, which is the default."),
    Row("spread", None, Form.TEXT, Panel.WIDTH, "binomial (a tree's default), reach, steps or none."),
    Row("rater", None, Form.TEXT, Panel.RATERS, "The column that names the rater.", use=Use.DATA),
    Row("item", None, Form.TEXT, Panel.RATERS, "The column that names the item.", use=Use.DATA),
    Row("occasion", None, Form.TEXT, Panel.RATERS,
        "The column that names the visit, wave or condition. Each has random effects of its own.", use=Use.DATA),
    Row("weights", None, Form.TEXT, Panel.RATERS, "The column of frequencies.", use=Use.DATA, study=Study.NO_KEY),
    Row("cluster", None, Form.TEXT, Panel.RATERS, "The column that names the rater's cluster, such as a school.",
        use=Use.DATA, study=Study.NO_KEY),
    Row("sampling_weights", None, Form.TEXT, Panel.RATERS, "The column of a survey's weights.",
        use=Use.DATA, study=Study.NO_KEY),
    Row("missing", None, Form.CODES, Panel.RATERS, "Missing-value codes, as 99,-99 or COLUMN=99. May be repeated.",
        use=Use.DATA, study=Study.NO_KEY),
    Row("invalid", "raise", Form.TEXT, Panel.SCALE, "For responses off the scale or out of order: raise or drop.",
        use=Use.DATA, study=Study.NO_KEY),
    Row("edges", "pool", Form.TEXT, Panel.WIDTH,
        "For responses the paper's model cannot produce: pool, drop or raise."),
    Row("n_quad", "auto", Form.WHOLE_OR_WORD, Panel.SEARCH, "Quadrature points, or auto.", flags=("--n-quad", "-H")),
    Row("quadrature", None, Form.TEXT, Panel.SEARCH, "grid, series, gauss-hermite or adaptive."),
    Row("method", "bfgs", Form.TEXT, Panel.SEARCH, "bfgs, or within the two bounds auglag or slsqp.", use=Use.SEARCH),
    Row("l1_bound", L1_BOUND, Form.NUMBER, Panel.SEARCH, "On the sum of |alpha| and |beta|.", use=Use.SEARCH),
    Row("sigma_max", SIGMA_MAX, Form.NUMBER, Panel.SEARCH, "On sigma.", use=Use.SEARCH),
    Row("start", None, Form.NUMBERS, Panel.SEARCH, "Start values, separated by commas.", use=Use.SEARCH),
    Row("fixed", None, Form.ASSIGNMENTS, Panel.SEARCH,
        "Hold a parameter, as sigma=0, or free it, as sigma=free. May be repeated.",
        use=Use.SEARCH, flags=("--fix",), study={}),
    _TRAITS,
    Row("width", None, Form.TERMS, Panel.WIDTH, 'For steps and sliders: covariates of the width, as "group + age".'),
    _RANDOM_WIDTH,
    _SCALES,
    Row("slopes", None, Form.TEXT, Panel.POSITION, "A slope for each item, or each item:node."),
    Row("cross_loading", False, Form.SWITCH, Panel.POSITION, "A strong opinion makes an answer extreme."),
    _SCALE,
    _RESOLUTION,
    Row("precision", None, Form.TEXT, Panel.POSITION, "On a slider: common (default), or item for each item's own."),
    Row("heaps", None, Form.NUMBERS, Panel.POSITION, "Values of a slider on which marks pile up, as 50 or 25,50."),
    Row("errors", "auto", Form.TEXT, Panel.RATERS,
        "model, robust (by rater), or auto, which is robust if a covariate varies within raters.",
        use=Use.SEARCH, study="model"),
)

# The options of `simulate`.
SIMULATION = (
    Row("n", None, Form.WHOLE, None, "Raters.", flags=("--n", "-n")),
    Row("levels", None, Form.WHOLE, Panel.SCALE, "The number of categories, unless --scale.", flags=("--levels", "-M")),
    _TREE,
    Row("alpha", 0.0, Form.NUMBERS_OR_MATRIX, Panel.POSITION,
        "One number, one a node, or a row an item with ; between rows. By default, 0."),
    Row("beta", (), Form.NUMBERS_OR_MATRIX, Panel.POSITION,
        "One number a covariate, separated by commas; or a row a trait.", study=[]),
    Row("sigma", 1.0, Form.NUMBERS_OR_MATRIX, Panel.POSITION,
        "The SD of the random effects, or of each in turn. By default, 1."),
    Row("items", 1, Form.WHOLE, Panel.RATERS, "Responses a rater."),
    Row("occasions", 1, Form.WHOLE, Panel.RATERS, "Visits at which each rater answers the items."),
    Row("change", None, Form.NUMBERS_OR_MATRIX, Panel.POSITION,
        "After the first occasion: the coefficient of post, then those of its products with the covariates."),
    Row("reach", 1.0, Form.NUMBER, Panel.WIDTH, "Rho; 1 is the paper's model."),
    Row("covariates", "normal", Form.COVARIATES, None,
        "normal, binary, a list of those, or a file with a row a rater. By default, normal."),
    _TRAITS,
    Row("corr", 0.0, Form.NUMBERS_OR_MATRIX, Panel.POSITION,
        "Between the random effects: one number, or one for each pair. By default, 0."),
    Row("spread", None, Form.TEXT, Panel.WIDTH, "binomial, reach or steps. By default, as the other options imply."),
    Row("step", None, Form.NUMBERS_OR_MATRIX, Panel.WIDTH, "The log odds of a first step, or those left and right."),
    Row("further", None, Form.NUMBER, Panel.WIDTH, "The odds of a later step, over those of the first."),
    Row("width", None, Form.NUMBERS_OR_MATRIX, Panel.WIDTH, "One number a covariate, on the width's logit."),
    dataclasses.replace(_RANDOM_WIDTH, study=False, study_unless="scale"),
    Row("effects", "normal", Form.TEXT, None, "normal, skewed, heavy-tailed or two-humped."),
    Row("missing", 0.0, Form.NUMBER, Panel.RATERS, "The chance that a response is missing."),
    Row("balance", 0.5, Form.NUMBERS_OR_MATRIX, None,
        "The share of 1s in the binary covariates, or in each. By default, 0.5."),
    Row("covariate_corr", 0.0, Form.NUMBERS_OR_MATRIX, None,
        "Between the covariates: one number, or one for each pair. By default, 0."),
    _SCALES,
    Row("slopes", None, Form.NUMBERS_OR_MATRIX, Panel.POSITION,
        "One number, one an item, or a row an item with ; between rows."),
    Row("cross_loading", None, Form.NUMBER, Panel.POSITION, "Lambda, for the sides and styles trees."),
    _SCALE,
    _RESOLUTION,
    Row("shape", None, Form.TEXT, Panel.SCALE, "On a slider: triangle (default), interval, trapezoid or point."),
    Row("omega", None, Form.NUMBERS_OR_MATRIX, Panel.WIDTH, "The width's intercept, or one an item. By default, -3."),
    Row("precision", None, Form.NUMBERS_OR_MATRIX, Panel.POSITION, "Of a slider, or one an item. By default, 5."),
    Row("bend", None, Form.NUMBER, Panel.POSITION, "Of its scale, from 0 to 1. By default, 0.9."),
    Row("width_precision", None, Form.NUMBERS_OR_MATRIX, Panel.WIDTH, "Of its width, or one an item. By default, 4."),
    Row("width_bend", None, Form.NUMBER, Panel.WIDTH, "Of its width, from 0 to 1. By default, 0.9."),
    Row("lean", None, Form.NUMBER, Panel.WIDTH, "Towards the upper side. By default, 0."),
    Row("top", None, Form.NUMBER, Panel.WIDTH, "Added to the width of a trapezoid's top. By default, 0."),
    Row("heaps", None, Form.ASSIGNMENTS, Panel.POSITION, "A value on which marks pile up, and its logits, as 50=1."),
)
# fmt: on


class _Options:
    """Options as they were given, before any check. A subclass has a field for each row that shapes the model."""

    table: ClassVar[tuple[Row, ...]]

    def __init_subclass__(cls, table: tuple[Row, ...]) -> None:
        cls.table = table
        defaults = {row.name: row.default for row in table if row.use is Use.MODEL}
        cls.__annotations__ = dict.fromkeys(defaults, Any)
        for name, default in defaults.items():
            setattr(cls, name, default)
        dataclass(frozen=True, eq=False, kw_only=True)(cls)

    if TYPE_CHECKING:

        def __init__(self, **values: Any) -> None: ...

        def __getattr__(self, name: str) -> Any: ...

    @classmethod
    def names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in dataclasses.fields(cls))  # type: ignore[arg-type]

    def given(self, *names: str) -> list[str]:
        """Those of these options that are not at their defaults."""
        pairs = ((name, getattr(self, name), getattr(type(self), name)) for name in names)
        return [name for name, value, default in pairs if _is_collection(value) or value != default]

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """Its own options, picked from a function's arguments or a study's keys."""
        return cls(**{name: values[name] for name in cls.names() if name in values})

    @classmethod
    def study_defaults(cls, given: Collection[str] = ()) -> dict[str, Any]:
        """The keys that its table gives to a study's section, with their defaults if the section has the given keys."""
        return {
            row.name: row.default if row.study is Study.SAME_DEFAULT or row.study_unless in given else row.study
            for row in cls.table
            if row.study is not Study.NO_KEY
        }


class ModelOptions(_Options, table=FITTING):
    """Those of `Model` that say what the model is, whatever the data. `specify` checks them."""


class SimulationOptions(_Options, table=SIMULATION):
    """Those of `simulate` that say what is drawn. `make_generator` checks them."""


def _is_collection(value: Any) -> bool:
    try:
        iter(value)
    except TypeError:
        return False
    return not isinstance(value, str)
