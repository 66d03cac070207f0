"""What a fit says about itself: the summary, its notes and its warnings."""

import functools
import itertools
import math

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.accuracy import Accuracy
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.advice import (
    about_held_sigmas,
    about_plain_alphas,
    about_the_model,
    same_mean_throughout,
    settings_in_use,
    weak_sigmas,
)
from fastfuzzy._inference.robust import RobustFit, SurveyFit
from fastfuzzy._inference.tables import display_order, effects_first, grids, parameter_tables
from fastfuzzy._inference.tests import wald
from fastfuzzy._kernels.likelihood.records import LARGEST_SIGMA
from fastfuzzy._model.labels import label_of
from fastfuzzy._model.specification import Specification
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.documents import Document, Summary
from fastfuzzy._support.errors import ConvergenceWarning, DataWarning, QuadratureWarning, warn
from fastfuzzy._support.notes import Advice, Note, with_new_advice
from fastfuzzy._support.text import aligned, figure, printable

# Past this many parameters, a model with scales or slopes shows them by item.
_MOST_ROWS = 40
_STUDENT = "t with Satterthwaite's degrees of freedom"


def quadrature_complaint(accuracy: Accuracy, spec: Specification) -> str:
    if np.isnan(accuracy.error):
        what = "sigma"
        if spec.slopes:
            what = "a slope or sigma" if spec.random_width else "a slope"
        return f"The quadrature cannot be trusted with {what} above {LARGEST_SIGMA:g}, even at H = {accuracy.points}."
    if spec.n_quad is None:
        return Note(
            f"n_quad='auto' could not reach its tolerance: at H = {accuracy.points} the quadrature error in the "
            f"log-likelihood is {accuracy.error:.2g}.",
            Advice(" Try the default rule in place of a named one.", quadrature=None),
            " With more than four random effects, the cause is large sigmas with high correlations",
            Advice(", so merge such traits"),
            ".",
        )
    effect = (
        f"the log-likelihood is off by {accuracy.error:.2g}" if accuracy.error else "one point cannot estimate sigma"
    )
    return Note(
        f"The quadrature is too coarse at H = {accuracy.points}: {effect}.",
        Advice(" Use n_quad='auto' or a larger H.", n_quad="auto"),
    )


def _problems(fit: Fit) -> list[tuple[str, type[Warning]]]:
    problems = list[tuple[str, type[Warning]]]()
    if not fit.converged:
        verdict = "The fit has no finite maximum" if fit.diagnosis.usable else "The fit did not converge"
        problems.append((Note(f"{verdict}: ", fit.message, "."), ConvergenceWarning))
    if fit.diagnosis.l1_binds:
        count = fit.parameters.alpha.stop
        message = Note(
            f"The L1 bound of {fit.optimiser.l1_bound:g} binds: the constraint is active, so the coefficients are "
            "shrunk towards zero and there are no standard errors."
        )
        if count > 4:
            advice = Advice(": raise l1_bound, or use method='bfgs'", option=("l1_bound", "method"))
            message = Note(message, f" It is tight for {count} α", advice, ".")
        problems.append((message, ConvergenceWarning))
    if isinstance(fit, SurveyFit) and fit.unseen.any():
        names = listing(np.array(fit.parameters.names)[fit.unseen])
        culprit = "one rater's weight" if fit.survey.clusters is None else "one cluster"
        problems.append((f"There is no robust error for {names}: {culprit} alone decides the estimate.", DataWarning))
    elif isinstance(fit, RobustFit) and (lone := _lone_effects(fit)):
        message = Note(f"One rater alone decides {listing(lone)}, so the error is the model's, and may be too small.")
        problems.append((message, DataWarning))
    if not fit.accuracy.sufficient:
        problems.append((quadrature_complaint(fit.accuracy, fit.spec), QuadratureWarning))
    return problems


def _lone_effects(fit: RobustFit) -> list[str]:
    table = fit.parameters
    return [table.names[j] for j in np.r_[table.beta, table.gamma] if fit.unseen[j]]


def _about_errors(fit: Fit, method: str) -> list[str]:
    """What kind the errors and intervals are, and why, unless they are Wald's from the model."""
    profile = ["Intervals are from the profile likelihood."] if method == "profile" else []
    if not isinstance(fit, RobustFit):
        return profile
    if isinstance(fit, SurveyFit):
        return [f"Standard errors are robust, and tests and intervals use {_STUDENT}."]
    why = ""
    if fit.within:
        why = f", since {printable(listing(fit.within))} {'varies' if len(fit.within) == 1 else 'vary'} within raters"
    resting = "AIC, BIC and the profile intervals" if profile else "AIC and BIC"
    return [f"Standard errors are robust by rater{why}.", f"Tests use {_STUDENT}. {resting} rest on the model."]


def warn_about(fit: Fit) -> None:
    for message in about_the_model(fit):
        warn(message)
    for message, category in _problems(fit):
        warn(message, category)


def notes(fit: Fit, data: Prepared, method: str = "wald") -> list[str]:
    """`method` is that of the intervals that they go with."""
    found = [*data.notes, *(message for message, _ in _problems(fit))]
    table = fit.parameters
    on_boundary = fit.diagnosis.on_boundary.tolist()
    for j in on_boundary:
        kind = table.block_of(j).kind
        if (kind == "slope" or not table.linear[j]) and (kind != "corr" or abs(fit.theta[j]) == 1):
            where = (
                "its upper bound, an active constraint" if kind in ("sigma", "slope") and fit.x[j] else "the boundary"
            )
            found.append(
                Note(
                    f"{table.names[j]} = {fit.theta[j]:g} is on {where}. It has no standard error",
                    Advice(" (use a profile interval)", method="profile"),
                    ", and any others take it as fixed.",
                )
            )
    if any(table.block_of(j).kind == "corr" and abs(fit.theta[j]) < 1 for j in on_boundary):
        found.append(
            Note(
                "The correlation matrix is singular, which is a boundary: one random effect is a combination of the "
                "others. The correlations have no standard errors",
                ".",
                Advice(" Use profile intervals.", method="profile"),
                Advice(" Consider fewer traits."),
            )
        )
    if (undefined := table.undefined(fit.theta)).any():
        found.append(f"With a sigma of 0, {listing(np.array(table.names)[undefined])} can have no value.")
    if fixed := fit.parameters.fixed:
        found.append(f"Fixed: {listing(f'{fit.parameters.names[j]} = {fixed[j]:g}' for j in sorted(fixed))}.")
    found += same_mean_throughout(fit)
    found += about_held_sigmas(fit) + about_plain_alphas(fit) + weak_sigmas(fit) + about_the_model(fit)
    found += fit.spec.family.advice(fit)
    return with_new_advice(found, {*settings_in_use(fit, data), ("method", method)})


def _model(spec: Specification) -> tuple[str, dict[str, str], str]:
    """Its title, its lines of the summary's head, and the same in words."""
    words = spec.family.words
    alpha = "one α" if spec.alpha == "common" else f"α by {spec.alpha_in_words.replace(':', ' and ')}"
    return (
        words.heading,
        dict([words.scale_line, ("Alpha", spec.alpha_in_words), words.spread_line]),
        words.full.format(alpha=alpha),
    )


def summarise(fit: Fit, data: Prepared, formula: str, level: float, method: str) -> Summary:
    fit = wald.for_method(fit, method)
    spec, sample, survey = fit.spec, data.sample, data.survey
    frequencies = survey.frequencies if survey else sample.weights
    title, described, in_words = _model(spec)
    left = described | {
        "Method": fit.optimiser.method,
        "Quadrature": f"{fit.likelihood.quadrature}, H = {fit.accuracy.points}"
        + (" (auto)" if spec.n_quad is None else ""),
        "Status": fit.diagnosis.status,
    }
    right = {
        "No. raters": f"{fit.nobs:,}",
        "No. responses": f"{round(frequencies[sample.rater].sum()):,}",
        "No. parameters": fit.n_params,
        "Log-Likelihood": f"{fit.diagnosis.loglike:.3f}",
        "AIC": "-" if survey else f"{fit.aic:.3f}",
        "BIC": "-" if survey else f"{fit.bic:.3f}",
    }
    order = effects_first(display_order(fit, data), fit.parameters.kinds)
    kinds = [fit.parameters.kinds[j] for j in order]
    table = {name: column[order] for name, column in wald.tidy_columns(fit, level, method).items()}
    rows = [_row(**dict(zip(table, values, strict=True))) for values in zip(*table.values(), strict=True)]
    on_boundary = bool(table["on_boundary"].any())
    compact = (spec.scales or spec.slopes) and len(rows) > _MOST_ROWS and method != "profile"
    apart, taken = grids(pd.DataFrame(table), kinds) if compact else ([], np.zeros(len(rows), dtype=bool))
    rows = list(itertools.compress(rows, ~taken))
    header = (
        "",
        "coef",
        "std err",
        *(("t", "df", "P>|t|") if "df" in table else ("z", "P>|z|")),
        f"[{(1 - level) / 2:.4g}",
        f"{(1 + level) / 2:.4g}]",
    )
    head, *body = aligned([name.rjust(9) for name in header], rows)
    width = max(78, len(head))
    lines = [title.center(width).rstrip(), "=" * width, f"Formula:     {printable(formula)}"]
    if len(set(by_node := spec.node_traits)) > 1:
        lines.append(f"Traits:      {printable(', '.join(by_node))} (by node)")
    if spec.scales:
        sizes = ", ".join(f"{name} ({counted(len(items), 'item')})" for name, items in spec.scales)
        lines.append(f"Scales:      {printable(sizes)}")
    if spec.occasions:
        lines.append(f"Occasions:   {printable(_attendance(data, frequencies))}")
    for (a, first), (b, second) in zip(left.items(), right.items(), strict=True):
        lines.append(f"{a + ':':<13}{first:<34}{b + ':':<16}{second:>{width - 63}}")
    lines.append("=" * width)
    if body:
        lines += [head, "-" * width, *body, "=" * width]
    for each in apart:
        head, *body = (line.replace("†", "*") for line in aligned(each.header, each.rows))
        lines += [each.caption, head, "-" * width, *body, "=" * width]
    remarks = ["* On a boundary."] if on_boundary else []
    about_errors = _about_errors(fit, method)
    remarks += about_errors
    criteria = "" if survey else f", AIC {fit.aic:.2f}, BIC {fit.bic:.2f}"
    criteria += ". " + (" ".join(about_errors) or "Intervals are Wald's.")
    if spec.occasions:
        in_words += f", and random effects for each occasion: {_attendance(data, frequencies)}"
    facts = (
        f"{formula.strip()}, with {in_words}. "
        f"{right['No. raters']} raters, {right['No. responses']} responses and {right['No. parameters']} parameters. "
        f"Log-likelihood {fit.diagnosis.loglike:.2f}{criteria}"
    )
    found = notes(fit, data, method)
    marks = ["† On a boundary."] if on_boundary else []
    document = functools.partial(_document, table, kinds, level, [facts, *_references(data), *marks, *found])
    return Summary.of([*lines, *remarks, *found], document)


def _attendance(data: Prepared, frequencies: Floats) -> str:
    """Each occasion, and how many raters answered at it."""
    sample = data.sample
    counts = [frequencies[np.unique(sample.rater[sample.when == k])].sum() for k in range(len(data.occasions))]
    return ", ".join(f"{name} ({counted(round(n), 'rater')})" for name, n in zip(data.occasions, counts, strict=True))


def _references(data: Prepared) -> list[str]:
    """The level of each factor that the others are compared with."""
    found = {}
    for encoder in data.encoders:
        for name, levels in encoder.levels.items():
            if len(rest := [level for level in levels if f"{name}[T.{level}]" not in encoder.names]) == 1:
                found[name] = f"The reference level of {name} is {rest[0]}."
    return list(found.values())


def _row(
    parameter: str,
    estimate: float,
    se: float,
    z: float,
    p_value: float,
    lower: float,
    upper: float,
    on_boundary: bool,
    df: float | None = None,
) -> list[str]:
    tests = ["-" if math.isnan(value) else f"{value:.3f}" for value in (z, p_value)]
    if df is not None:
        tests.insert(1, "-" if math.isnan(df) else f"{df:.1f}")
    name = f"{parameter} *" if on_boundary else parameter
    return [name, figure(estimate), figure(se), *tests, figure(lower), figure(upper)]


def _document(table: dict[str, np.ndarray], kinds: list[str], level: float, remarks: list[str]) -> Document:
    frame = pd.DataFrame(table)
    extras = ("t", "df", "p_value") if "df" in table else ("z", "p_value")
    tables = parameter_tables("Estimates", frame.rename(columns={"z": extras[0]}), kinds, level, extras)
    words = {name: label_of(kind, name) for kind, name in zip(kinds, frame.parameter, strict=True)}
    return Document(tables, remarks, words=words)
