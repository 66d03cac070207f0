"""Each coefficient on three scales that can be said in words."""

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._inference.advice import weak_sigmas
from fastfuzzy._inference.intervals import wald_intervals
from fastfuzzy._inference.robust import df_of, each_df
from fastfuzzy._inference.tables import parameter_label
from fastfuzzy._model.parameters import WIDTH
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.documents import Document, Summary, Table, decimals, number
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.notes import Advice, Note
from fastfuzzy._support.text import aligned, printable
from fastfuzzy._support.workers import one_native_thread

from .answer_changes import Effect, effects_of, in_points
from .covariate_changes import Design, design_of
from .delta import Delta

_HEADINGS = {"odds_ratio": "Odds ratio", "sds": "SDs of the trait", "points": "Points of the scale"}

# Items are unlike if one's precision is this many times another's.
_UNLIKE = 1.5
_WITHOUT_SLOPES = Note(
    "The items differ in precision but share a slope, so the model moves a precise item by fewer points. "
    "If the covariates do not, the effects are biased.",
    Advice(" Add slopes='item' (--slopes item).", option="slopes"),
)


class EffectSizes(pd.DataFrame):
    """What `Result.effect_sizes` returns: a DataFrame that can also be set as a table for a paper."""

    def summary(self) -> Summary:
        """The table and what it means, as text that also has `as_latex`, `as_html`, `as_csv` and `save`."""
        frame, notes = pd.DataFrame(self).reset_index(), self.attrs.get("notes", [])
        shown = rows_of(self, every_average=True)
        digits = {name: decimals((shown[f"{name}_upper"] - shown[f"{name}_lower"]) / 2, 2) for name in _HEADINGS}
        rows = [
            [row["name"], *(_cell(row, name, digits[name]) for name in _HEADINGS)] for row in shown.to_dict("records")
        ]
        header = ["Parameter", *_HEADINGS.values()]
        caption = f"Effect sizes, with {100 * self.attrs['level']:g}% intervals"
        table = Table(caption, header, rows, frame, labels=shown.label.tolist())
        return Summary.of(
            [caption, *aligned(header, rows), *notes], Document([table], notes, words=self.attrs["labels"])
        )


def rows_of(sizes: EffectSizes, every_average: bool) -> pd.DataFrame:
    """Rows in which all three sizes answer one question, each with a `name` and a `label` that say which.

    A variable's average effect in points has a row of its own: always, or only if its coefficient's row has no points.
    """
    points = ["points", "points_lower", "points_upper"]
    rows = []
    for name, row in sizes.to_dict("index").items():
        where = sizes.attrs["where"].get(name)
        own = {where: row | {column: row[f"simple_{column}"] for column in points}}
        if where and np.isfinite(row["points"]) and (every_average or np.isnan(row["simple_points"])):
            own["on average"] = {column: row[column] for column in ("trait", *points)}
        for words, values in own.items():
            ending = f", {words}" if words else ""
            rows.append(values | {"name": f"{name}{ending}", "label": sizes.attrs["labels"][name] + ending})
    return pd.DataFrame(rows)


def _cell(row: dict[str, float], name: str, digits: int) -> str:
    value, lower, upper = row[name], row[f"{name}_lower"], row[f"{name}_upper"]
    interval = f" [{number(lower, digits)}, {number(upper, digits)}]" if np.isfinite(lower) else ""
    return number(value, digits) + interval


def effect_sizes(fit: Fit, data: Prepared, level: float) -> EffectSizes:
    level = checks.confidence(level)
    table = fit.parameters
    effects = effects_of(fit)
    if not effects:
        raise InputError("The model has no covariates, so it has no effects. Add some to the formula, as in y ~ group.")
    require_maximum(fit, "An effect size")
    places = [effect.position for effect in effects]
    known = fit.errors[places] > 0
    own_df = each_df(fit)[places]

    def columns(name: str, values: Floats, errors: Floats, df: Floats | float) -> dict[str, Floats]:
        lower, upper = wald_intervals(values, np.where(known, errors, np.nan), level, df).T
        return {name: values, f"{name}_lower": lower, f"{name}_upper": upper}

    def by_delta(pairs: list[tuple[float, Floats]], df: Floats | None = None) -> tuple[Floats, Floats, Floats]:
        values, gradients = map(np.array, zip(*pairs, strict=True))
        contrasts = gradients @ fit.likelihood.coordinates.jacobian(fit.x)
        return values, Delta(fit).errors(contrasts), df_of(fit, contrasts) if df is None else df

    log_odds = columns("odds_ratio", *by_delta([_log_odds_ratio(fit, effect) for effect in effects], own_df))
    with np.errstate(over="ignore"):
        found = {name: np.exp(values) for name, values in log_odds.items()}
    found |= columns("sds", *by_delta([_in_sds(fit, effect) for effect in effects]))
    design = design_of(data, fit.spec.itemised)
    with one_native_thread():
        average = in_points(fit, design, effects)
        simple = in_points(fit, design._replace(changes=[each and each.change for each in design.simple]), effects)
    where = {table.names[e.position]: each.where for e in effects if (each := design.simple[e.column])}
    simple = np.where([table.names[j] in where for j in places], simple, average)
    found |= columns("points", *average) | columns("simple_points", *simple)
    traits = [(*table.traits, WIDTH)[effect.predictor] for effect in effects]
    index = pd.Index([table.names[j] for j in places], name="parameter")
    result = EffectSizes({"trait": traits, "estimate": fit.theta[places]} | found, index)
    result.attrs = {"level": level, "where": where}
    result.attrs["labels"] = {name: parameter_label(fit, data, name) for name in index}
    result.attrs["notes"] = _notes(fit, data, result, known, _about_terms(result, design, effects))
    return result


def _log_odds_ratio(fit: Fit, effect: Effect) -> tuple[float, Floats]:
    """β times the mean of its trait's slopes, and the gradient for theta."""
    table = fit.parameters
    beta = fit.theta[effect.position]
    gradient = np.zeros(fit.parameters.size)
    slope = 1.0
    if fit.spec.slopes and effect.predictor < len(table.traits):
        own = table.slope.start + np.unique(table.measurement.slopes[table.measurement.traits == effect.predictor])
        slope, gradient[own] = fit.theta[own].mean(), beta / len(own)
    gradient[effect.position] = slope
    return slope * beta, gradient


def _in_sds(fit: Fit, effect: Effect) -> tuple[float, Floats]:
    """β over its trait's σ at the first occasion, and the gradient for theta. With slopes, that σ is 1."""
    table = fit.parameters
    beta = fit.theta[effect.position]
    gradient = np.zeros(fit.parameters.size)
    sigmas = table.sigmas(fit.theta)[table.copies[0]]
    if effect.predictor >= len(sigmas) or not (sigma := sigmas[effect.predictor]):
        return np.nan, gradient
    gradient[effect.position] = 1 / sigma
    if (place := table.places[effect.predictor, effect.predictor]) < table.size:
        gradient[place] = -beta / sigma**2
    return beta / sigma, gradient


def _notes(fit: Fit, data: Prepared, sizes: pd.DataFrame, known: np.ndarray, of_terms: list[str]) -> list[str]:
    spec, table = fit.spec, fit.parameters
    slopes = ", at the mean of the trait’s slopes" if spec.slopes else ""
    notes = [
        "Each row is for one unit more of its covariate, or for its level against the reference.",
        f"The odds ratio is for {spec.family.words.odds}, between raters who are otherwise alike{slopes}. An SD is "
        "that of raters with the same covariates. Points are the change in the expected answer, averaged over "
        "raters and items.",
    ]
    if table.occasions:
        notes.append(
            f"SDs are those at occasion {printable(table.occasions[0])}, the first. Points for a change of occasion "
            "include the change in how much raters vary."
        )
    if len(table.traits) > 1:
        notes.append("Points count only the change through the row's own trait, on the items that measure it.")
    if data.mirrored.any():
        notes.append("Reverse-keyed items count as mirrored.")
    if table.gamma.stop > table.gamma.start:
        notes.append(
            "For the width, the odds are of a wider response, and points are the added width at the same position."
        )
    notes += of_terms
    if sizes.sds.isna().any():
        notes.append(f"There is no SD for {_listed(sizes.index[sizes.sds.isna()])}: raters do not vary in that way.")
    precisions = spec.family.precisions(table, fit.theta, data.sample.items)
    if table.columns and not spec.slopes and precisions.max() > _UNLIKE * precisions.min():
        notes.append(_WITHOUT_SLOPES)
    if fit.held_back:
        notes.append("A bound of the optimiser holds the fit back, so these are not the likeliest values.")
    if not known.all():
        notes.append(f"There is no standard error for {_listed(sizes.index[~known])}, and so no interval.")
    if weak := weak_sigmas(fit):
        notes += [*weak, "The effect sizes depend on it too, so their three intervals may disagree."]
    return notes


def _about_terms(sizes: pd.DataFrame, design: Design, effects: list[Effect]) -> list[str]:
    """For the rows that are more than a covariate of its own, or a level against a reference."""
    names, changes = sizes.index, [design.changes[effect.column] for effect in effects]
    notes = []
    if len(
        coded := names[
            names.str.contains(r"\b(?:sum|poly|helmert|diff|custom)\b.*\)\[", case=False) & names.str.contains(r"\bC\(")
        ]
    ):
        notes.append(
            f"There is no reference level for {_listed(coded)}. Such a row is for one unit of its contrast, which "
            "is not the difference between two levels."
        )
    if sizes.attrs["where"]:
        notes.append(
            "The coefficient of a variable that is in further terms holds only where its row says. On average, those "
            "terms follow the variable."
        )
    if any(change and len(change.ends) > 2 for change in changes):
        notes.append(
            "An interaction's points are a difference in differences. Unlike its coefficient, that includes the "
            "slowing of change near an end of the scale."
        )
    if len(lacking := names[[change is None for change in changes]]):
        notes.append(
            Note(
                f"There are no points for {_listed(lacking)}: no change in a rater moves such a term alone.",
                Advice(" Use predict to compare chosen values."),
            )
        )
    return notes


def _listed(names: pd.Index) -> str:
    return printable(checks.listing(names))
