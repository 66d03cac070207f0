"""What a slider's flagged measures mean, in words, and what to try next."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.formula import ParsedFormula
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._inference.goodness.report import worst_first
from fastfuzzy._inference.robust import RobustFit
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

from .dependence import ITEM, OCCASION, PASSES, REPEAT
from .favourites import RoundNumbers

_FEATURES = {
    "no_width": "{observed} responses have no width, and the model expects {expected}.",
    "touches_end": "{observed} responses touch an end of the scale, and the model expects {expected}.",
    "equal_sides": "{observed} responses have two sides of the same length, and the model expects {expected}. It lets "
    "each side grow on its own.",
    "raters_width_sd": "The raters' mean log widths have an SD of {observed}, and the model expects {expected}.",
}
# What to say where too much is observed, and where too little.
_BANDS = {
    "positions": ("More responses than expected lie at {}.", "Fewer responses than expected lie at {}."),
    "widths": ("More responses than expected have a width of {}.", "Fewer than expected have a width of {}."),
    "along": ("Responses at {} are wider than expected.", "Responses at {} are narrower than expected."),
}
_OF_ITEMS = {
    name: tuple(f"Responses to {{}} {phrase} than expected." for phrase in phrases)
    for name, phrases in {
        "position_sd": ("vary more in position", "vary less in position"),
        "width_sd": ("vary more in width", "vary less in width"),
        "position": ("lie higher", "lie lower"),
        "width": ("are wider", "are narrower"),
        "no_width": ("have no width more often", "have no width less often"),
        "touches_end": ("touch an end more often", "touch an end less often"),
    }.items()
}
_MOST_NAMED = 6
# A pile with this share of all responses too many may be people who never answered, so it comes before all else.
_LARGE_PILE = 0.1
_FEWEST_STEPS = 11  # A coarser resolution than this loses too much to be advised.
_ALPHA_BY_ITEM = Advice(" Try alpha='item' (--alpha item).", alpha="item")
_ROBUST = Advice(" Report errors='robust' (--errors robust).", errors="robust")
_IN_WIDTH = Advice("width= (--width)", option="width")
_IN_FORMULA = Advice("the formula", option="formula")


def findings(fit: Fit, formula: ParsedFormula, tables: dict[str, pd.DataFrame]) -> list[str]:
    """A few sentences for each kind of measure that is flagged, in order of how much it could change a conclusion.

    Dependence makes every standard error too small. A missed change is a wrong effect. An item's misfit reaches only
    that item's answers, and the shape of the responses seldom reaches any.
    """
    flags = {name: table[table.flagged] for name, table in tables.items() if "flagged" in table and table.flagged.any()}
    features = {row["feature"]: row for row in flags.get("features", pd.DataFrame()).to_dict("records")}
    of_items = dict(list(flags["items"].groupby("measure", sort=False))) if "items" in flags else {}
    dependence = flags.get("dependence", pd.DataFrame(columns=["answers", "covariate"]))
    piles = tables["piles"]
    others = {*features, *of_items, *(["piles"] if len(piles) else [])}
    found = [*_of_raters(fit, dependence[dependence.answers != ITEM])]
    found += _of_covariates(tables["covariates"]) if "covariates" in flags else []
    found += _of_moving_items(dependence[dependence.answers == ITEM])
    if len(piles):
        surplus = piles.share * (1 - piles.expected / piles.observed)
        found.insert(0 if surplus.max() >= _LARGE_PILE else len(found), _of_piles(fit, formula, piles))
    for name in (name for name in _OF_ITEMS if name in of_items):
        rows = worst_first(of_items[name])
        said = _each_way(rows, list(map(repr, rows["item"])), _OF_ITEMS[name])
        found.append(Note(said, _item_advice(fit, name, others)))
    if "raters_width_sd" in features:
        found.append(_of_feature(fit, features.pop("raters_width_sd"), others))
    for name in (name for name in _BANDS if name in flags):
        rows = worst_first(flags[name])
        ends = zip(rows["from"], rows.to, strict=True)
        spans = [f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in ends]
        found.append(Note(_each_way(rows, spans, _BANDS[name]), _advice(fit, name, others)))
    return found + [_of_feature(fit, features[name], others) for name in _FEATURES if name in features]


def liking(features: pd.DataFrame, rounds: RoundNumbers, favoured: RoundNumbers) -> str:
    """A fact, which is no finding."""
    row = features[features.feature == "round_marks"].iloc[0]
    slider = rounds.slider
    steps = (slider.high - slider.low) / rounds.unit
    divides = steps >= _FEWEST_STEPS and np.isclose(steps, round(steps)) and rounds.steps[0] == 0
    option = f"resolution={rounds.unit:g} (--resolution {rounds.unit:g})"
    return Note(
        f"Raters like round numbers: {row.observed:,.0f} marks are on {rounds.title}, and the model expects "
        f"{row.expected:,.0f}. That seldom changes a conclusion, so G² and the flags are those that remain once all "
        f"marks are rounded to {favoured.title}.",
        Advice(f" Try {option} to see whether yours hold.", resolution=rounds.unit) if divides else "",
    )


def _number(value: float) -> str:
    return format(value, ",.0f" if value >= 100 else ".3g")


def _of_feature(fit: Fit, row: dict[Any, Any], others: set[str]) -> str:
    said = _FEATURES[row["feature"]].format(observed=_number(row["observed"]), expected=_number(row["expected"]))
    if row["feature"] == "raters_width_sd" and row["observed"] < row["expected"]:
        advice = Advice(", so read sigma[width] with care")
        return Note(f"{said} It overstates how much raters differ", advice, ".", _ROBUST)
    return Note(said, _advice(fit, row["feature"], others))


def _of_piles(fit: Fit, formula: ParsedFormula, piles: pd.DataFrame) -> str:
    options = fit.spec.family.options
    piles = piles.iloc[:_MOST_NAMED]
    counts = [
        f"{value:g} has {_number(observed)} where the model expects {_number(expected)}"
        for value, observed, expected in piles[["value", "observed", "expected"]].to_numpy()
    ]
    held = list(options.get("heaps") or ())
    new = [value for value in piles.value.tolist() if value not in (*held, *options["scale"])]
    values = [f"{value:g}" for value in sorted(held + new)]
    heaps = f" If raters meant that, try heaps=[{', '.join(values)}] (--heaps {','.join(values)})."
    return Note(
        f"Responses pile up: {listing(counts)}.",
        Advice(heaps, option="heaps") if new else "",
        # A handle starts in one place, which is the same for every item.
        _of_a_handle(fit, formula, piles.iloc[0]) if not held and _stands_out(piles) else "",
    )


def _stands_out(piles: pd.DataFrame) -> bool:
    surplus = (piles.observed - piles.expected).to_numpy()
    return bool((surplus[0] > 2 * surplus[1:]).all())


def _of_a_handle(fit: Fit, formula: ParsedFormula, pile: pd.Series) -> str:
    if fit.observed.sample.items > 2 and 2 * pile.n_one_item > pile.observed:
        return f" Of those at {pile.value:g}, {pile.n_one_item:,} are answers to one item."
    if 2 * pile.n_commonest < pile.observed:
        return ""
    leaving = f"leave out the {pile.n_commonest:,} rows with just those marks"
    if formula.kind == "plain":
        column = formula.response[0]
        leaving = f"give missing={{{column!r}: [{pile.value:g}]}} (--missing {column}={pile.value:g})"
    return Advice(
        f" If the slider started at {pile.commonest} and was never moved, those are no answers: {leaving}. That also "
        "leaves out any who meant it.",
        option="missing",
    )


def _of_raters(fit: Fit, rows: pd.DataFrame) -> Iterator[str]:
    """Of a rater's answers that are more alike than the model expects."""
    remedy = " The model's own standard errors are then too small."
    for (kind, covariate), own in rows.groupby(["answers", "covariate"], sort=False):
        row = worst_first(own).iloc[0]
        which = {
            REPEAT: "to the same item",
            OCCASION: f"in the same {PASSES}" if covariate == PASSES else f"at the same value of {covariate!r}",
        }[str(kind)]
        by_occasion = kind == OCCASION and covariate != PASSES and not fit.spec.occasions
        occasion = Advice(
            f" If {covariate!r} has few values, try occasion={covariate!r} (--occasion).", option="occasion"
        )
        yield Note(
            f"A rater's answers {which} hang together in {listing(own.measure)}: their residuals correlate "
            f"{row.observed:.2f}, and the model expects {row.expected:.2f}.",
            " The fit's robust errors allow for that." if isinstance(fit, RobustFit) else remedy,
            _ROBUST,
            occasion if by_occasion else "",
        )


def _of_moving_items(rows: pd.DataFrame) -> Iterator[str]:
    for covariate, own in rows.groupby("covariate", sort=False):
        where = _IN_FORMULA if "position" in set(own.measure) else _IN_WIDTH
        yield Note(
            f"Items move differently along {covariate!r}, in {listing(own.measure)}, so one effect does not describe "
            "them all.",
            Advice(f" Try the product of {covariate!r} and the item in ", where, "."),
        )


def _of_covariates(table: pd.DataFrame) -> list[str]:
    """For each covariate's flagged position or width, the change that is furthest outside its band, or else a mean."""
    found: list[str] = []
    first = table.groupby("covariate")["level"].first()
    table = table.assign(
        of=lambda rows: rows.measure.str.removesuffix("_change"),
        is_change=lambda rows: rows.measure.str.endswith("_change"),
        gap=lambda rows: (rows.observed - rows.expected).abs(),
    )
    any_flagged = table.groupby(["covariate", "of"]).flagged.transform("any")
    outside = table.is_change & ~table.observed.between(table.lower, table.upper)
    for _, rows in table[table.flagged | (any_flagged & outside)].groupby(["covariate", "of"], sort=False):
        row = rows.sort_values(["is_change", "gap"]).iloc[-1]
        if row.is_change:
            if row.of == "width":
                term = Advice(f" Try {row.covariate!r} in width= (--width).", width=row.covariate)
            else:
                term = Advice(f" Try {row.covariate!r} in the formula.", formula=row.covariate)
            found.append(
                Note(
                    f"The mean {row.of} changes by {row.observed:+.4g} as {row.covariate!r} goes from "
                    f"{first[row.covariate]!r} to {row.level!r}, and the model expects {row.expected:+.4g}.",
                    term,
                    Advice(" Report the observed change too."),
                )
            )
        else:
            found.append(
                Note(
                    f"The mean {row.of} is {row.observed:.4g} where {row.covariate!r} is {row.level!r}, and the model "
                    f"expects {row.expected:.4g}.",
                    Advice(" Report the observed means beside the predictions."),
                )
            )
    return found


def _each_way(rows: pd.DataFrame, names: list[str], sentences: tuple[str, ...]) -> str:
    above = (rows.observed > rows.expected).to_numpy()
    said = []
    for sentence, side in zip(sentences, (above, ~above), strict=True):
        if own := np.array(names)[side].tolist():
            said.append(sentence.format(listing(own, _MOST_NAMED)))
    return " ".join(said)


def _advice(fit: Fit, measure: str, others: set[str]) -> str:
    """`others` are the features and the items' measures that are flagged."""
    spec, sample = fit.spec, fit.observed.sample
    several = len(sample.rater) > len(sample.weights)
    held = {fit.parameters.block_of(j).kind for j in fit.parameters.fixed}
    if measure == "equal_sides":
        return Advice(" Try the outer marks alone, as Interval(lower, upper).", option="formula")
    if measure in ("raters_width_sd", "widths", "no_width") and several and not spec.random_width:
        return Advice(" Try random_width=True (--random-width).", random_width=True)
    if measure == "raters_width_sd":
        return Note(Advice(" Try the raters' covariates in width= (--width).", width=True), _ROBUST)
    if sample.items > 1 and not spec.by_item:
        return _ALPHA_BY_ITEM
    if bends := [kind for kind in ("bend", "width_bend") if kind in held]:
        return Advice(f" Try leaving {listing(bends)} out of fixed= (--fix).", option="fixed")
    if "piles" in others or (measure == "positions" and "position_sd" in others):
        return ""  # An earlier finding has the likely cause.
    if measure in ("no_width", "touches_end"):
        return Advice(" Try a coarser resolution= (--resolution).", option="resolution")
    if measure != "positions":
        return Note(Advice(" Try covariates in width= (--width).", width=True), _ROBUST)
    further = "further " if fit.parameters.columns else ""
    return Note(Advice(f" Try {further}covariates in ", _IN_FORMULA, "."), _ROBUST)


def _item_advice(fit: Fit, measure: str, others: set[str]) -> str:
    if not fit.spec.by_item:
        return _ALPHA_BY_ITEM
    if measure in ("position_sd", "width_sd") and fit.spec.family.options.get("precision") != "item":
        if fit.parameters.columns and not fit.spec.slopes:  # Alone, it would move a precise item by too few points.
            both = " Try precision='item' with slopes='item' (--precision item --slopes item)."
            return Advice(both, precision="item", slopes="item")
        return Advice(" Try precision='item' (--precision item).", precision="item")
    if measure == "position_sd" and not fit.spec.slopes:
        return Advice(" Try slopes='item' (--slopes item).", slopes="item")
    shares_a_precision = fit.spec.family.options.get("precision") != "item" and others & {"position_sd", "width_sd"}
    return "" if shares_a_precision or "piles" in others else Advice(" Try fitting those items apart.")
