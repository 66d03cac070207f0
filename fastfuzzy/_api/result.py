"""A fitted model. The work behind each method is in `_inference`."""

from __future__ import annotations

import functools
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fastfuzzy._estimation.accuracy import measured_error
from fastfuzzy._inference.robust import errors_of, require_simple_sample, warn_if_robust
from fastfuzzy._inference.tables import display_order
from fastfuzzy._inference.tests import wald
from fastfuzzy._support.documents import Summary
from fastfuzzy._support.errors import InputError

from . import summary
from .simulation import random_generator

if TYPE_CHECKING:
    from fastfuzzy._data.prepare import Prepared
    from fastfuzzy._estimation.fit import Fit
    from fastfuzzy._inference.dif.table import DifTable
    from fastfuzzy._inference.effects.sizes import EffectSizes
    from fastfuzzy._inference.goodness.report import Report
    from fastfuzzy._inference.quadrature import QuadratureCheck
    from fastfuzzy._inference.resampling.bootstrap import Bootstrap
    from fastfuzzy._inference.tests.comparison import SigmaTest
    from fastfuzzy._inference.tests.hypotheses import WaldTest


@dataclass(frozen=True, eq=False, repr=False)
class ResultBase:
    """All of `Result` that needs no `Model`."""

    _formula: str
    _fit: Fit
    _data: Prepared

    def __repr__(self) -> str:
        return f"<Result {self._formula!r}: {self.status}, log-likelihood {self.llf:.3f}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @functools.cached_property
    def _names(self) -> pd.Index:
        return pd.Index(self._fit.parameters.names)

    @property
    def params(self) -> pd.Series:
        """The estimates. An α that `message` calls infinite stands at ±50 or so, or on a slider at ±200, as does
        such an ω. An unreached one is NaN.
        """
        return pd.Series(wald.estimates(self._fit), self._names)

    @property
    def errors(self) -> str:
        """The kind of errors behind every interval and Wald test: "model" or "robust"."""
        return errors_of(self._fit).kind

    @property
    def bse(self) -> pd.Series:
        """Standard errors, of the kind that `errors` names. NaN where one does not exist."""
        return pd.Series(self._fit.errors, self._names)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error. NaN for parameters such as σ, whose zero is a boundary."""
        return pd.Series(wald.tidy_columns(self._fit, 0.95, "wald")["z"], self._names)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of `tvalues`: from the normal, or from Student's t if the errors are robust."""
        return pd.Series(wald.tidy_columns(self._fit, 0.95, "wald")["p_value"], self._names)

    @property
    def llf(self) -> float:
        """The maximised log-likelihood."""
        return self._fit.diagnosis.loglike

    @property
    def nobs(self) -> int:
        """The number of raters used."""
        return self._fit.nobs

    @property
    def aic(self) -> float:
        """Akaike's criterion. A parameter on a boundary still counts, but a fixed or unreached one does not."""
        require_simple_sample(self._fit, "AIC")
        return self._fit.aic

    @property
    def bic(self) -> float:
        """The Bayesian criterion, with ln(raters used)."""
        require_simple_sample(self._fit, "BIC")
        return self._fit.bic

    @property
    def converged(self) -> bool:
        """Whether the first- and second-order conditions for a unique maximum were checked, and hold."""
        return self._fit.converged

    @property
    def status(self) -> str:
        """One of "converged", "separation", "unreached", "singular" and "not_converged"."""
        return self._fit.diagnosis.status

    @property
    def message(self) -> str:
        """Why the fit did not converge, naming the parameters. Empty if it did."""
        return self._fit.message

    @property
    def on_boundary(self) -> list[str]:
        """Parameters at an end of their range or at σ's ceiling.

        Every correlation is if their matrix is singular, and every α and β if the L1 bound binds.
        """
        return list(self._names[self._fit.diagnosis.on_boundary])

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were held, and their values."""
        return {self._fit.parameters.names[j]: value for j, value in sorted(self._fit.parameters.fixed.items())}

    @property
    def usable(self) -> bool:
        """Whether the fit converged, or would have but for α that a category nobody chose leaves
        infinite or unreached.
        """
        return self._fit.diagnosis.usable

    @property
    def notes(self) -> list[str]:
        """Everything that the summary says under its table."""
        return summary.notes(self._fit, self._data)

    @property
    def method(self) -> str:
        """The optimiser."""
        return self._fit.optimiser.method

    @property
    def n_quad(self) -> int:
        """H, as given or as "auto" chose it."""
        return self._fit.accuracy.points

    @property
    def quadrature(self) -> str:
        """The rule used."""
        return self._fit.likelihood.quadrature

    @property
    def quadrature_error(self) -> float:
        """The measured distance of `llf` from the true integral."""
        return measured_error(self._fit.likelihood, self._fit.x, self.n_quad)

    def cov_params(self, kind: str | None = None) -> pd.DataFrame:
        """The estimates' covariance: the inverse observed "information", or the "sandwich" with raters as clusters.

        By default it is that of `bse`. With `cluster` or `sampling_weights` there is only their own sandwich.
        """
        return pd.DataFrame(wald.covariance(self._fit, kind), self._names, self._names, copy=True)

    def conf_int(
        self, level: float = 0.95, method: str = "wald", *, params: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Intervals, with columns lower and upper, for all the parameters or those named.

        `method` is "wald", "sandwich" (as with errors="robust") or "profile", which also serves on a boundary.
        """
        return wald.intervals(self._fit, level, method, params)

    def tidy(self, level: float = 0.95, method: str = "wald") -> pd.DataFrame:
        """One row a parameter: estimate, se, z, p_value, lower, upper, on_boundary. σ and ρ have no z test.

        With robust errors, z is referred to Student's t, with the degrees of freedom in a column df.
        """
        return wald.tidy(self._fit, level, method)

    def summary(self, level: float = 0.95, method: str = "wald") -> Summary:
        """The fit as text, with a note for every row left out, boundary and problem. Arguments as for `conf_int`.

        The text also has `as_latex`, `as_html`, `as_markdown`, `as_csv` and `save`.
        """
        return summary.summarise(self._fit, self._data, self._formula, level, method)

    def wald_test(self, r_matrix: str | Sequence[str] | ArrayLike | tuple[ArrayLike, ArrayLike]) -> WaldTest:
        """Test several linear equations in the parameters at once. It is robust if the errors are.

        Args:
            r_matrix: Equations, as in "x1 = 0, x2 = x3"; a list of those, in which a bare name means that it is 0; a
                matrix R with a column a parameter, for R·θ = 0; or a pair (R, q), for R·θ = q.
        """
        from fastfuzzy._inference.tests.hypotheses import wald_test

        return wald_test(self._fit, r_matrix)

    def effect_sizes(self, level: float = 0.95) -> EffectSizes:
        """Each covariate's effect in terms that can be said in words. Its `summary()` is a table for a paper.

        Returns:
            One row a coefficient, with its `trait` and `estimate`. Then come `odds_ratio`; `sds`, which is in SDs of
            the trait; and `points`, the average change in the expected answer, or for the width's coefficients in the
            expected width. Each of the three has a _lower and an _upper. An interaction's points are a difference in
            differences. A variable that is in one has its average effect in `points`; `simple_points` is its effect
            where its coefficient holds, such as at the other variable's reference level.
        """
        from fastfuzzy._inference.effects.sizes import effect_sizes

        return effect_sizes(self._fit, self._data, level)

    def predict(
        self, data: pd.DataFrame | None = None, *, random_effect: str = "zero", level: float | None = 0.95
    ) -> pd.DataFrame:
        """One row for each row of `data`, by default the rows fitted.

        The columns are pi[m] (category probabilities), xi (hesitation), s[m] (the leftward probability at core m), and
        left and right (expected spreads). Steps have widen (the probability of any spread) in place of xi and s.
        A slider has the expected position, low and high (the outer marks) and width, in the units of its scale, and
        the chances no_width and touches_end. Trapezoids also have top_low and top_high.
        Unless `level` is None, each has a _lower and an _upper by the delta method.
        `random_effect` is "zero", or "average" to integrate over it.
        """
        from fastfuzzy._inference.effects.prediction import predict

        return predict(self._fit, self._data, data, random_effect, level)

    def consensus(self, *, random_effect: str = "zero", level: float = 0.95) -> pd.DataFrame:
        """Each item's typical response on a slider: the columns of `predict`, at the item's mean covariates.

        It is a DataFrame with a row an item, and its `summary()` is a table for a paper.
        """
        from fastfuzzy._inference.effects.quantities import quantities_of

        return quantities_of(self._fit.distribution).consensus(self._fit, self._data, random_effect, level)

    def scores(self, data: pd.DataFrame | None = None) -> pd.DataFrame:
        """Each rater's posterior `mean` and `sd` of the random effect, and `trait`, which adds the rater's mean x·β.

        That mean is over the answers that depend on the trait, and leaves out the formula's effects of single items.
        With several random effects the columns carry their names, as in `mean[width]`. `data` are new raters'
        responses, laid out like those fitted; by default the raters fitted are scored.
        """
        from fastfuzzy._inference.scores.raters import scores

        return scores(self._fit, self._data, data)

    def reliability(self, data: pd.DataFrame | None = None) -> pd.Series:
        """For each random effect, the variance of the raters' posterior means over that plus the mean posterior
        variance.
        """
        return pd.Series(self.scores(data).attrs["reliability"], name="reliability", dtype=float)

    def simulate(self, seed: int | np.random.Generator | None = None) -> pd.DataFrame:
        """The rows fitted, with responses drawn from the fit. A rater of weight w becomes w raters of weight 1."""
        from fastfuzzy._inference.scores.raters import simulate

        return simulate(self._fit, self._data, random_generator(seed))

    def bootstrap(
        self,
        n: int = 1000,
        kind: str = "case",
        *,
        seed: int | None = None,
        strata: str | ArrayLike | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        save: str | os.PathLike[str] | None = None,
    ) -> Bootstrap:
        """Refit `n` resamples with this fit's optimiser and constraints.

        Args:
            n: The number of replicates.
            kind: "case" resamples raters, or their clusters; "parametric" draws new responses from the fit.
            seed: Replicate b depends only on the seed and b. Without one, a seed is drawn and recorded.
            strata: For "case": a column, or a label for each row of the data, within which to resample.
            n_jobs: joblib workers; −1 is all CPUs. Threads, unless `joblib.parallel_config` names another backend.
            progress: Whether to show a bar. By default, in a terminal or a notebook.
            save: A file that keeps the replicates as they finish. The same call resumes it, or extends it to a larger
                n.
        """
        from fastfuzzy._inference.resampling.bootstrap import Bootstrap
        from fastfuzzy._inference.resampling.resampler import Resampler
        from fastfuzzy._inference.resampling.resuming import fingerprint, saved_bootstrap
        from fastfuzzy._inference.scores.raters import strata_of_raters

        if strata is not None and kind == "parametric":
            raise InputError(
                "strata applies only to kind='case'; a parametric bootstrap keeps the covariates as they are."
            )
        groups = None if strata is None else strata_of_raters(self._data, strata)
        resampler = Resampler.of(self._fit, n, kind, seed, groups, n_jobs, progress)
        resampler = replace(resampler, origin=fingerprint(self._fit, groups))
        order = display_order(self._fit, self._data)
        if save is None:
            return Bootstrap(self._formula, resampler.run(), order)
        return Bootstrap(
            self._formula, saved_bootstrap(resampler, seed is not None, self._formula, order, Path(save)), order
        )

    def test_sigma(self, name: str | None = None) -> SigmaTest:
        """The likelihood-ratio test that σ, or the σ named, is 0, against the mixture of χ² that the boundary calls
        for.
        """
        from fastfuzzy._inference.tests.comparison import sigma_test

        warn_if_robust([self._fit], "The likelihood-ratio test of sigma", "Use its robust interval.")
        return sigma_test(self._fit, name)

    def goodness_of_fit(
        self, n: int = 500, *, seed: int | None = None, n_jobs: int | None = None, progress: bool | None = None
    ) -> Report:
        """Where the model fails: by pattern, item, pair of items and width, and against the cores alone.

        For a slider it is by position, width, item and more. It has p-values from `n` parametric refits (0 for none).
        The result is a `GoodnessOfFit`, or a `SliderGoodnessOfFit`.
        """
        from fastfuzzy._inference.goodness.driver import goodness_of_fit

        require_simple_sample(self._fit, "Goodness of fit", "To explore misfit, fit the model without.")
        return goodness_of_fit(self._fit, self._data, n, seed, n_jobs, progress)

    def dif(
        self, group: str | ArrayLike, anchors: str | Sequence[Any] | None = None, *, progress: bool | None = None
    ) -> DifTable:
        """Test each item for differential functioning: a shift between groups, beyond their difference in the traits.

        It tests uniform shifts only, not different slopes or widths, and takes the groups to have the same σ.

        Args:
            group: A column, or a label for each row of the data; a Series is matched by its index. The first group in
                order is the reference.
            anchors: Items that are known to have no shift, as a list or a pattern. By default they are found.
            progress: Whether to show how the tests go. By default only long ones do.

        Returns:
            One row an item: shift, se, effect_size (in SDs of the trait), points (of the scale), statistic, df,
            p_value, p_adjusted (by Holm's method), flagged and anchor. Several traits or groups add further shifts.
            `attrs["differences"]` has the groups' differences in the traits, in SDs, with the flagged items freed.
        """
        from fastfuzzy._inference.dif.table import dif

        return dif(self._fit, self._data, group, anchors, progress)

    def information(self, at: ArrayLike | None = None) -> pd.DataFrame:
        """Fisher's information about each trait, with the others at their means.

        One row for each `trait` and value `eta`, with the `test`'s information, its `se`, and `information[item]`.
        `at` gives the values, which include x·β. By default they run over four SDs on each side of the mean.
        """
        from fastfuzzy._inference.scores.item_curves import information

        return information(self._fit, self._data, at)

    def check_quadrature(
        self,
        n_quad: Sequence[int] = (5, 11, 21, 41, 81, 161),
        rules: Sequence[str] | None = None,
    ) -> QuadratureCheck:
        """Refit with each H and rule, and measure the log-likelihood's error, the estimates' shift and the time.

        By default the rules are all that suit the model.
        """
        from fastfuzzy._inference.quadrature import check_quadrature

        return check_quadrature(self._fit, n_quad, rules)
