"""What a fit says about itself: the summary, its notes and its warnings."""

from typing import TYPE_CHECKING

import numpy as np

from ._errors import ConvergenceWarning, QuadratureWarning, warn
from ._estimation.accuracy import LARGEST_SIGMA, Accuracy
from ._text import Text, aligned, figure, printable
from ._trees import tree_name

if TYPE_CHECKING:
    from ._result import Result


def quadrature_complaint(accuracy: Accuracy, automatic: bool) -> str:
    if np.isnan(accuracy.error):
        return f"The quadrature cannot be trusted with sigma above {LARGEST_SIGMA:g}, even at H = {accuracy.points}."
    if automatic:
        return (
            f"n_quad='auto' could not reach its tolerance: at H = {accuracy.points} the quadrature error in the "
            f"log-likelihood is {accuracy.error:.2g}. Try the other quadrature rule."
        )
    effect = (
        f"the log-likelihood is off by {accuracy.error:.2g}" if accuracy.error else "one point cannot estimate sigma"
    )
    return f"The quadrature is too coarse at H = {accuracy.points}: {effect}. Use n_quad='auto' or a larger H."


def _problems(result: "Result") -> list[tuple[str, type[Warning]]]:
    estimate, problems = result._estimate, list[tuple[str, type[Warning]]]()
    if not estimate.converged:
        problems.append((f"The fit did not converge: {result.message}.", ConvergenceWarning))
    if estimate.diagnosis.l1_binds:
        count = result.model._likelihood.coordinates.n_alpha
        tight = f" It is tight for {count} α: raise l1_bound, or use method='bfgs'." if count > 4 else ""
        message = (
            f"The L1 bound of {result._optimiser.l1_bound:g} binds: the constraint is active, so the coefficients are "
            f"shrunk towards zero and there are no standard errors.{tight}"
        )
        problems.append((message, ConvergenceWarning))
    if not estimate.accuracy.sufficient:
        problems.append((quadrature_complaint(estimate.accuracy, result.model._spec.n_quad is None), QuadratureWarning))
    return problems


def warn_about(result: "Result") -> None:
    for message, category in _problems(result):
        warn(message, category)


def notes(result: "Result") -> list[str]:
    found = [*result.model._data.notes, *(message for message, _ in _problems(result))]
    for name in ("sigma", "reach"):
        if name in result.on_boundary:
            value = result.params[name]
            where = "its upper bound, an active constraint" if name == "sigma" and value else "the boundary"
            found.append(
                f"{name} = {value:g} is on {where}. It has no standard error (use a profile interval), and any others "
                "take it as fixed."
            )
    return found


def summarise(result: "Result", level: float, method: str) -> Text:
    model, spec, sample = result.model, result.model._spec, result.model._data.sample
    left = {
        "Tree": f"{tree_name(spec.tree)}, {spec.levels} levels",
        "Alpha": spec.alpha,
        "Spread": spec.spread,
        "Method": result.method,
        "Quadrature": f"{result.quadrature}, H = {result.n_quad}" + " (auto)" * (spec.n_quad is None),
        "Status": result.status,
    }
    right = {
        "No. raters": f"{result.nobs:,}",
        "No. responses": f"{round(sample.weights[sample.rater].sum()):,}",
        "No. parameters": len(result.params),
        "Log-Likelihood": f"{result.llf:.3f}",
        "AIC": f"{result.aic:.3f}",
        "BIC": f"{result.bic:.3f}",
    }
    table = result.tidy(level, method)
    rows = [
        (
            row.parameter + " *" * row.on_boundary,
            *(row.estimate, row.se),
            *("-" if np.isnan(value) else f"{value:.3f}" for value in (row.z, row.p_value)),
            *(figure(row.lower), figure(row.upper)),
        )
        for row in table.itertuples()
    ]
    header = ("", "coef", "std err", "z", "P>|z|", f"[{(1 - level) / 2:.4g}", f"{(1 + level) / 2:.4g}]")
    head, *body = aligned([name.rjust(9) for name in header], rows)
    width = max(78, len(head))
    lines = ["Fuzzy rating tree model".center(width).rstrip(), "=" * width, f"Formula:     {printable(model.formula)}"]
    for (a, first), (b, second) in zip(left.items(), right.items(), strict=True):
        lines.append(f"{a + ':':<13}{first:<34}{b + ':':<16}{second:>{width - 63}}")
    lines += ["=" * width, head, "-" * width, *body, "=" * width]
    remarks = ["* On a boundary."] * bool(result.on_boundary) + ["Intervals are from the profile likelihood."] * (
        method == "profile"
    )
    return Text("\n".join([*lines, *remarks, *map(printable, result.notes)]))
