"""A formula and a data set, checked and ready to fit."""

import functools
import inspect
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastfuzzy._data.columns import MissingCodes, as_table
from fastfuzzy._data.formula import parse_formula, parse_width
from fastfuzzy._data.prepare import Roles, prepare
from fastfuzzy._data.reader import Reader
from fastfuzzy._estimation import accuracy
from fastfuzzy._estimation.diagnosis import unreached
from fastfuzzy._estimation.fit import fit_sample
from fastfuzzy._estimation.information import derivatives
from fastfuzzy._estimation.sample_likelihood import Observed, observe
from fastfuzzy._families.choice import family_type, specify
from fastfuzzy._inference.dif.shifted_items import idle_item_effects
from fastfuzzy._inference.robust import choose_errors, with_errors
from fastfuzzy._model.one_response import fixed_values
from fastfuzzy._model.options import L1_BOUND, SIGMA_MAX, ModelOptions
from fastfuzzy._model.specification import Optimiser
from fastfuzzy._model.specifying import default_alpha
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.errors import DataWarning, InputError, QuadratureWarning, warn
from fastfuzzy._support.files import write_atomically
from fastfuzzy._support.progress import counting
from fastfuzzy._support.workers import local_workers

from . import saving
from .result import ResultBase
from .summary import quadrature_complaint, warn_about

_BRIEF_FIT = 50_000  # Responses × categories, below which watching a fit would be much of its time.


class _BriefSignature(inspect.Signature):
    """It has every parameter, but `help` prints it, and would otherwise open with a screenful of annotations."""

    def __str__(self) -> str:
        return "(formula, data, levels=None, *, scale=None, rater=None, item=None, ...)"

    def format(self, **_: Any) -> str:  # Which `help` calls from Python 3.13 on.
        return str(self)


class Model:
    """A model of ratings and their data, checked and ready to fit.

    Give a formula, a table with a row for each response, and the scale: `levels` if raters chose among categories,
    or `scale` if they moved a slider. If they answered several items, name the `rater` and `item` columns too::

        model = ff.Model("Fuzzy(c, l, r) ~ group + age", data, levels=5, rater="id", item="question",
                         alpha="item:node", spread="steps", random_width=True)
        result = model.fit()
        print(result.summary())
        print(result.effect_sizes().summary())

    Everything else is optional, and falls into these groups:

    - Reading the responses: `labels`, `lowest`, `missing`, `invalid`, `reverse`, `resolution`.
    - Where on the scale a rater answers: `tree`, `alpha`, `traits`, `scales`, `slopes`, `cross_loading`, `precision`,
      `heaps`.
    - How wide the answer is: `spread`, `width`, `random_width`, `edges`.
    - Repeated measures: `occasion`.
    - How the raters were sampled: `weights`, `cluster`, `sampling_weights`.
    - Numerical integration: `n_quad`, `quadrature`.

    Args:
        formula: "Fuzzy(core, left, right) ~ x1 + x2" for spreads, "Bounds(lower, core, upper) ~ …" for end points,
            or "y ~ …" for crisp ratings. A slider also takes "Interval(lower, upper) ~ …" and
            "Trapezoid(a, b, d, e) ~ …". The right side is formulaic's, and is run as Python code.
        data: One row a response.
        levels: M, the number of categories on the scale. It may be left out if they have labels.
        tree: "linear", "nested", "styles", "sides" or a matrix; see `tree_matrix`. Or "graded", for the graded response
            model, whose spreads are steps.
        alpha: One α in "common", or one for each "node", "item" or "item:node". By default, or with "auto", a
            slider has an α and an ω for each item. Categories have one for each node, of each scale if there are
            scales, and of each item if there are slopes.
        spread: "binomial" (the paper's, and a tree's default), "reach" (adds ρ), "steps", or "none" to model only the
            core.
        edges: What to do with responses that the paper's model cannot produce: "pool", "drop" or "raise".
        rater: The column that says whose response a row is. Without it every row is a rater.
        item: The column that says which item a row answers.
        occasion: The column that says at which visit, wave or condition a response was given. Every random effect then
            has a copy for each, such as `trait@2`, and all may correlate. The formula carries the mean change.
        weights: Frequencies of raters: a column's name, or a number for each row.
        n_quad: H, the number of quadrature points, or "auto" for a log-likelihood within 1e-3 of the integral.
        quadrature: "grid", "series", "gauss-hermite" or "adaptive". By default "auto" takes the fastest, and a number
            H is of Gauss-Hermite points, which are adaptive if any rater has several responses.
        lowest: The code of the lowest category.
        missing: Missing-value codes, numbers or text, in the responses and covariates. Or a dict of such lists by
            column, which may also name weights, identifiers, and the columns of a wide table.
        invalid: For responses that are off the scale or out of order: "raise", or "drop" to leave them out.
        traits: A trait's name for each node; "node" for a trait each; or for the styles and sides trees "styles",
            which is `middle`, `scale` and `extreme`. By default all nodes share one.
        scales: Each scale's items, as a list or a pattern, by its name. The trait called `scale`, or the only
            trait, becomes one for each scale.
        slopes: A slope for each "item" (and trait), or each "item:node". Each trait's σ is then 1.
        cross_loading: For the sides and styles trees, whether a strong opinion makes an extreme answer likelier.
        width: For steps and sliders, the right side of a formula for the width.
        random_width: For steps and sliders, whether each rater has a width of their own. By default, only on a slider
            whose raters give several responses.
        scale: The ends of a slider, such as (0, 100), in place of `levels`.
        resolution: The step to which its marks are rounded. By default a hundredth of the scale.
        precision: For a slider, "item" gives each item its own `precision` and `width_precision`. By default they are
            "common".
        heaps: Values inside a slider on which positions pile up, such as [50]. Each gets a parameter.
        labels: The categories as text, from lowest to highest. An ordered factor needs none.
        reverse: Items to mirror, as a list or a pattern: the core is reflected, and left and right change places.
        cluster: The column that says in which cluster, such as a school, a rater was sampled. Errors are then robust,
            and bootstraps resample whole clusters.
        sampling_weights: A survey's weights for raters, on any scale: a column's name, or a number for each row.

    Attributes:
        formula: As given.
        levels: As given; None for a slider.
        scale: A slider's ends, or None.
        resolution: A slider's step, or None.
    """

    @checks.suggests_keywords
    def __init__(
        self,
        formula: str,
        data: pd.DataFrame,
        levels: int | None = None,
        *,
        tree: Any = "linear",
        alpha: str | None = None,
        spread: str | None = None,
        edges: str = "pool",
        rater: str | None = None,
        item: str | None = None,
        occasion: str | None = None,
        weights: str | ArrayLike | None = None,
        n_quad: int | str = "auto",
        quadrature: str | None = None,
        lowest: int = 1,
        missing: float | str | Sequence[float | str] | Mapping[str, Sequence[float | str]] | None = None,
        traits: str | Sequence[str] | None = None,
        width: str | None = None,
        random_width: bool | None = None,
        labels: Sequence[str] | None = None,
        reverse: str | Sequence[Any] | None = None,
        cluster: str | None = None,
        sampling_weights: str | ArrayLike | None = None,
        scales: Mapping[str, str | Sequence[Any]] | None = None,
        slopes: str | None = None,
        cross_loading: bool = False,
        scale: tuple[float, float] | None = None,
        resolution: float | None = None,
        invalid: str = "raise",
        precision: str | None = None,
        heaps: ArrayLike | None = None,
    ) -> None:
        given = dict(locals())
        parsed, data = parse_formula(formula), as_table(data)
        codes = MissingCodes(missing, data)
        reader: Reader = family_type(ModelOptions.among(given)).reader()
        labels = reader.labels(given, parsed, data, codes)
        options = ModelOptions.among(given | {"levels": len(labels) or levels})
        spec = specify(options, parsed.kind, item is not None)
        if spec.itemised and item is None:
            raise InputError(f"{spec.item_option} needs item= (--item), the column that says which item a row answers.")
        invalid = checks.choice("invalid", invalid, ("raise", "drop"))
        lowest = checks.whole("lowest", lowest, -(10**9), 10**9)
        self._spec = replace(spec.for_response(parsed.kind), lowest=lowest)
        roles = Roles(
            parsed,
            rater,
            item,
            weights,
            lowest,
            codes,
            parse_width(width),
            labels,
            reverse,
            cluster,
            sampling_weights,
            invalid,
            occasion,
        )
        self._data = prepare(data, self._spec, roles)
        if spec.family.usually_random_width and len(self._data.sample.rater) > len(self._data.raters):
            self._spec = specify(options, parsed.kind, item is not None, repeated=True).for_response(parsed.kind)
        self._spec = self._spec.for_items(self._data.items, self._data.mirrored).for_occasions(self._data.occasions)
        if alpha is None:
            self._spec = default_alpha(self._spec, self._data.sample, len(self._data.encoder.names))
        self._recipe = saving.Recipe.of(given | spec.family.options, data, roles, self._spec)
        self._parameters = self._spec.parameters(
            self._data.items, self._data.encoder.names, self._data.width_encoder.names
        )
        self._observed = observe(self._spec, self._parameters, self._data.sample)
        if self._spec.scales and roles.crossed_item(data):
            self._observed = self._observed.holding(idle_item_effects(self._spec, self._parameters, self._data.sample))
        own = self._recipe.options
        self.formula, self.levels, self.resolution = formula, own["levels"], own["resolution"]
        self.scale = None if own["scale"] is None else tuple(own["scale"])

    __signature__ = _BriefSignature(list(inspect.signature(__init__).parameters.values())[1:])

    def __repr__(self) -> str:
        scale = self._spec.family.words.scale
        return f"<Model {self.formula!r}: {self.nobs:,} raters, {scale}, {self._parameters.size} parameters>"

    @property
    def param_names(self) -> list[str]:
        """Theta's entries: α, β, slopes, σ, correlations, the cross-loading, then the spread model's own."""
        return list(self._parameters.names)

    @property
    def nobs(self) -> int:
        """The number of raters used, counting their weights."""
        return round(self._observed.likelihood.raters)

    @property
    def row_counts(self) -> dict[str, int]:
        """Rows given = used + missing + zero_weight + dropped, + any invalid. Those pooled are among the used."""
        return dict(self._data.counts)

    @property
    def tree(self) -> Floats:
        """The tree's matrix; see `tree_matrix`. It is empty for a model that has no tree."""
        return self._spec.family.matrix

    def loglike(self, theta: ArrayLike) -> float:
        """The log-likelihood at theta, in the order of `param_names` and in natural units."""
        return self._evaluate(theta, 0)[0]

    def score(self, theta: ArrayLike) -> Floats:
        """The analytic gradient of `loglike`. At a slider's `bend` of 1, that entry can be infinite."""
        return self._evaluate(theta, 1)[1]

    def loglike_and_score(self, theta: ArrayLike) -> tuple[float, Floats]:
        """Both, in one pass."""
        return self._evaluate(theta, 1)[:2]

    def hessian(self, theta: ArrayLike) -> Floats:
        """The analytic second derivatives of `loglike`."""
        return self._evaluate(theta, 2)[2]

    def fit(
        self,
        method: str = "bfgs",
        *,
        l1_bound: float = L1_BOUND,
        sigma_max: float = SIGMA_MAX,
        start: ArrayLike | None = None,
        fixed: Mapping[str, float | None] | None = None,
        errors: str = "auto",
        n_jobs: int = 1,
        progress: bool | None = None,
    ) -> "Result":
        """Maximise the likelihood.

        Args:
            method: "bfgs" is unconstrained. "auglag" and SciPy's "slsqp" keep to the two bounds.
            l1_bound: On Σ|α| + Σ|β|, over all traits and in the units reported. The spread model's parameters are free.
            sigma_max: On each σ, and on the size of each slope.
            start: theta to start from. By default it comes from the data.
            fixed: Values at which to hold parameters, by name, as in {"sigma": 0}. Where each rater gives one response
                and only noise tells of σ, it is held at 0 unless you free it with {"sigma": None}.
            errors: Those of every interval and Wald test. "model" takes them from the information, and "robust" from
                how much the raters differ. "auto" is robust if a covariate varies within raters, as a visit does.
            n_jobs: Threads, which help from about 100,000 responses and do not change the result. −1 is all CPUs.
            progress: Whether to show how the fit goes. By default only a long one does.
        """
        optimiser = Optimiser(method, l1_bound, sigma_max)
        if not optimiser.constrained and (l1_bound, sigma_max) != (L1_BOUND, SIGMA_MAX):
            warn("method='bfgs' is unconstrained, so l1_bound and sigma_max are ignored. Use method='auglag'.")
        theta = None if start is None else self._parameters.checked("start", start, self._unreached)
        most_responses = self._observed.likelihood.most_responses
        observed = self._observed.holding(fixed_values(self._spec, self._parameters, most_responses, fixed))
        without_copies = () if self._spec.random_width else self._data.roles.width.variables
        chosen = choose_errors(
            errors, self._data.sample, self._data.variables.items(), self._data.survey, without_copies
        )
        work = len(observed.likelihood.design.given) * (self._spec.depth + 1)
        brief = self._spec.effects <= 2 and not self._spec.ties_traits and work < _BRIEF_FIT
        with counting("Fit", False if brief and progress is None else progress):
            fit = with_errors(fit_sample(observed, optimiser, theta, local_workers(n_jobs)), chosen, self._data.survey)
        warn_about(fit)
        return Result(self.formula, fit, self._data, self)

    @functools.cached_property
    def _unreached(self) -> Mask:
        return unreached(self._observed.likelihood)

    def _evaluate(self, theta: ArrayLike, order: int) -> tuple[float, Floats, Floats]:
        theta, likelihood, points = (
            self._parameters.checked("theta", theta, self._unreached),
            self._observed.likelihood,
            self._spec.n_quad,
        )
        coordinates = likelihood.coordinates
        if self._spec.family.count_impossible(self._parameters, theta, self._data.sample):
            return -np.inf, np.full(len(theta), np.nan), np.full((len(theta), len(theta)), np.nan)
        theta = self._parameters.off_edges(theta) if order == 2 else theta
        natural, point = likelihood.natural, coordinates.natural_point(theta)
        if points is None:
            chosen = accuracy.choose(natural, point)
            points = chosen.points
            if not chosen.sufficient:
                warn(quadrature_complaint(chosen, self._spec), QuadratureWarning)
        rule = natural.rule(points)
        value, gradient, information = (
            derivatives(natural, point, rule) if order == 2 else natural.evaluate(point, rule, order)
        )
        hessian = coordinates.natural_hessian(point, gradient, information) if order == 2 else information
        if order:
            gradient = coordinates.natural_gradient(point, gradient)
            gradient[likelihood.cusps(theta)] = np.inf
        return value, gradient, hessian


@dataclass(frozen=True, eq=False, repr=False)
class Result(ResultBase):
    """What `Model.fit` and `Result.load` return.

    Attributes:
        model: The model that was fitted.
    """

    model: Model

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a versioned JSON file, which holds every row of the data's columns that the model uses."""
        write_atomically(Path(path), self._encoded())

    def _encoded(self) -> bytes:
        return saving.encoded(self.model._recipe, self._fit, self._data.reversed_items)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read what `save` wrote. The file's formula is run as code, so load only files that you trust."""
        return cls._decoded(Path(path), None)

    @classmethod
    def _decoded(cls, path: Path, raw: bytes | None) -> "Result":
        def build(recipe: saving.Recipe) -> tuple[Model, Observed]:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)  # They were given at the fit, and are in its notes.
                model = Model(data=recipe.data, **recipe.options)
            return model, model._observed

        model, fit, errors = saving.load(path, raw, build)
        return cls(model.formula, with_errors(fit, errors, model._data.survey), model._data, model)
