"""What a slider's flagged measures mean, in words, and what to try next."""

import numpy as np
import pandas as pd

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._families.slider.scale import Scale
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

from .tallies import round_number

_FEATURES = {
    "round_marks": "{observed} marks are on multiples of {round:g}, and the model expects {expected}. It does not "
    "explain why raters like round numbers.",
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
        "position": ("lie higher", "lie lower"),
        "position_sd": ("vary more in position", "vary less in position"),
        "width": ("are wider", "are narrower"),
        "width_sd": ("vary more in width", "vary less in width"),
        "no_width": ("have no width more often", "have no width less often"),
        "touches_end": ("touch an end more often", "touch an end less often"),
    }.items()
}
_MOST_NAMED = 6
_ROBUST = Advice(", and report errors='robust' (--errors robust)", option="errors")
_ALPHA_BY_ITEM = Advice(" Try alpha='item' (--alpha item).", option="alpha")
_IN_WIDTH = Advice("width= (--width)", option="width")
_IN_FORMULA = Advice("the formula", option="formula")


def findings(fit: Fit, slider: Scale, tables: dict[str, pd.DataFrame]) -> list[str]:
    """A few sentences for each kind of measure that is flagged."""
    flags = {name: table[table.flagged] for name, table in tables.items() if len(table) and table.flagged.any()}
    features = flags["features"].to_dict("records") if "features" in flags else []
    of_items = dict(list(flags["items"].groupby("measure", sort=False))) if "items" in flags else {}
    found: list[str] = []
    others = {*(row["feature"] for row in features), *of_items}
    for row in features:
        values = {name: f"{row[name]:{',.0f' if row[name] >= 100 else '.3g'}}" for name in ("observed", "expected")}
        said = _FEATURES[row["feature"]].format(**values, round=round_number(slider))
        if row["feature"] == "raters_width_sd" and row["observed"] < row["expected"]:
            found.append(
                Note(
                    f"{said} It overstates how much raters differ",
                    Advice(", so read sigma[width] with care", _ROBUST),
                    ".",
                )
            )
        else:
            found.append(Note(said, _advice(fit, slider, row["feature"], others)))
    for name in (name for name in _BANDS if name in flags):
        ends = zip(flags[name]["from"], flags[name].to, strict=True)
        spans = [f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in ends]
        found.append(Note(_each_way(flags[name], spans, _BANDS[name]), _advice(fit, slider, name, others)))
    if "covariates" in flags:
        found += _of_covariates(tables["covariates"])
    for name, rows in of_items.items():
        found.append(Note(_each_way(rows, list(map(repr, rows["item"])), _OF_ITEMS[name]), _item_advice(fit, name)))
    return found


def _of_covariates(table: pd.DataFrame) -> list[str]:
    """For each covariate's position and width, the flagged change that is furthest out, or else the flagged mean."""
    found: list[str] = []
    first = table.groupby("covariate")["level"].first()
    flagged = table[table.flagged].assign(
        of=lambda rows: rows.measure.str.removesuffix("_change"),
        is_change=lambda rows: rows.measure.str.endswith("_change"),
        gap=lambda rows: (rows.observed - rows.expected).abs(),
    )
    for _, rows in flagged.groupby(["covariate", "of"], sort=False):
        row = rows.sort_values(["is_change", "gap"]).iloc[-1]
        if row.is_change:
            where = _IN_WIDTH if row.of == "width" else _IN_FORMULA
            found.append(
                Note(
                    f"The mean {row.of} changes by {row.observed:+.4g} as {row.covariate!r} goes from "
                    f"{first[row.covariate]!r} to {row.level!r}, and the model expects {row.expected:+.4g}.",
                    Advice(
                        f" Try {row.covariate!r} in ",
                        where,
                        ". If it is there, its effect is not the one shift that the model takes it for, so report "
                        "the observed change too.",
                    ),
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
            rest = f" and {len(own) - _MOST_NAMED} more" if len(own) > _MOST_NAMED else ""
            said.append(sentence.format(", ".join(own[:_MOST_NAMED]) + rest))
    return " ".join(said)


def _coarser(slider: Scale) -> str:
    """The round number itself, if it divides the scale into enough steps."""
    if unit := round_number(slider):
        ends = np.array([slider.low, slider.high]) / unit
        if np.ptp(ends) >= 5 and np.allclose(ends, ends.round()):
            return Advice(f"resolution={unit:g} (--resolution {unit:g})", option="resolution")
    return Advice("a coarser resolution= (--resolution)", option="resolution")


def _advice(fit: Fit, slider: Scale, measure: str, others: set[str]) -> str:
    """`others` are the features and the items' measures that are flagged."""
    spec, sample = fit.spec, fit.observed.sample
    several = len(sample.rater) > len(sample.weights)
    held = {fit.parameters.block_of(j).kind for j in fit.parameters.fixed}
    if measure == "round_marks":
        return Advice(" Try ", _coarser(slider), ", and see whether your conclusions hold.")
    if measure == "equal_sides":
        return Advice(" Try the outer marks alone, as Interval(lower, upper).", option="formula")
    if measure in ("raters_width_sd", "widths", "no_width") and several and not spec.random_width:
        return Advice(" Try random_width=True (--random-width).", option="random_width")
    if measure == "raters_width_sd":
        return Advice(" Try the raters' covariates in ", _IN_WIDTH, _ROBUST, ".")
    if sample.items > 1 and not spec.by_item:
        return _ALPHA_BY_ITEM
    if bends := [kind for kind in ("bend", "width_bend") if kind in held]:
        return Advice(f" Try leaving {listing(bends)} out of fixed= (--fix).", option="fixed")
    if measure == "positions" and "position_sd" in others:
        return Advice(" Try fitting the flagged items apart, since all items share one precision.")
    if "round_marks" in others or measure in ("no_width", "touches_end"):
        return Advice(" Try ", _coarser(slider), ".")
    block = fit.parameters.beta if measure == "positions" else fit.parameters.gamma
    where = _IN_FORMULA if measure == "positions" else _IN_WIDTH
    further = "further " if block.stop > block.start else ""
    return Advice(f" Try {further}covariates in ", where, _ROBUST, ".")


def _item_advice(fit: Fit, measure: str) -> str:
    if not fit.spec.by_item:
        return _ALPHA_BY_ITEM
    if measure == "position_sd" and not fit.spec.slopes:
        return Advice(
            " Try slopes='item' (--slopes item), or fit those items apart, since all items share one precision.",
            option="slopes",
        )
    return Advice(" Try fitting those items apart.")
