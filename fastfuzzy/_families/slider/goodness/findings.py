"""What a slider's flagged measures mean, in words, and what to try next."""

import numpy as np
import pandas as pd

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._families.slider.scale import Scale
from fastfuzzy._support.checks import listing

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
_ROBUST = "and report method='sandwich' (--intervals sandwich)"


def findings(fit: Fit, slider: Scale, tables: dict[str, pd.DataFrame]) -> list[str]:
    """A few sentences for each kind of measure that is flagged."""
    flags = {name: table[table.flagged] for name, table in tables.items() if len(table) and table.flagged.any()}
    features = flags["features"].to_dict("records") if "features" in flags else []
    of_items = dict(list(flags["items"].groupby("measure", sort=False))) if "items" in flags else {}
    found, others = [], {*(row["feature"] for row in features), *of_items}
    for row in features:
        values = {name: f"{row[name]:{',.0f' if row[name] >= 100 else '.3g'}}" for name in ("observed", "expected")}
        said = _FEATURES[row["feature"]].format(**values, round=round_number(slider))
        if row["feature"] == "raters_width_sd" and row["observed"] < row["expected"]:
            found.append(f"{said} It overstates how much raters differ, so read sigma[width] with care, {_ROBUST}.")
        else:
            found.append(f"{said} {_advice(fit, slider, row['feature'], others)}")
    for name in (name for name in _BANDS if name in flags):
        ends = zip(flags[name]["from"], flags[name].to, strict=True)
        spans = [f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in ends]
        found.append(f"{_each_way(flags[name], spans, _BANDS[name])} {_advice(fit, slider, name, others)}")
    if "covariates" in flags:
        found += _of_covariates(tables["covariates"])
    for name, rows in of_items.items():
        found.append(f"{_each_way(rows, list(map(repr, rows['item'])), _OF_ITEMS[name])} {_item_advice(fit, name)}")
    return found


def _of_covariates(table: pd.DataFrame) -> list[str]:
    """For each covariate's position and width, the flagged change that is furthest out, or else the flagged mean."""
    found, first = [], table.groupby("covariate")["level"].first()
    flagged = table[table.flagged].assign(
        of=lambda rows: rows.measure.str.removesuffix("_change"),
        is_change=lambda rows: rows.measure.str.endswith("_change"),
        gap=lambda rows: (rows.observed - rows.expected).abs(),
    )
    for _, rows in flagged.groupby(["covariate", "of"], sort=False):
        row = rows.sort_values(["is_change", "gap"]).iloc[-1]
        if row.is_change:
            where = "width= (--width)" if row.of == "width" else "the formula"
            found.append(
                f"The mean {row.of} changes by {row.observed:+.4g} as {row.covariate!r} goes from "
                f"{first[row.covariate]!r} to {row.level!r}, and the model expects {row.expected:+.4g}. Try "
                f"{row.covariate!r} in {where}. If it is there, its effect is not the one shift that the model takes "
                "it for, so report the observed change too."
            )
        else:
            found.append(
                f"The mean {row.of} is {row.observed:.4g} where {row.covariate!r} is {row.level!r}, and the model "
                f"expects {row.expected:.4g}. Report the observed means beside the predictions."
            )
    return found


def _each_way(rows: pd.DataFrame, names: list[str], sentences: tuple[str, ...]) -> str:
    above, said = (rows.observed > rows.expected).to_numpy(), []
    for sentence, side in zip(sentences, (above, ~above), strict=True):
        if own := np.array(names)[side].tolist():
            rest = f" and {len(own) - _MOST_NAMED} more" * (len(own) > _MOST_NAMED)
            said.append(sentence.format(", ".join(own[:_MOST_NAMED]) + rest))
    return " ".join(said)


def _coarser(slider: Scale) -> str:
    """The round number itself, if it divides the scale into enough steps."""
    if unit := round_number(slider):
        ends = np.array([slider.low, slider.high]) / unit
        if np.ptp(ends) >= 5 and np.allclose(ends, ends.round()):
            return f"resolution={unit:g} (--resolution {unit:g})"
    return "a coarser resolution= (--resolution)"


def _advice(fit: Fit, slider: Scale, measure: str, others: set[str]) -> str:
    """`others` are the features and the items' measures that are flagged."""
    spec, sample = fit.spec, fit.observed.sample
    several, held = len(sample.rater) > len(sample.weights), fit.parameters.fixed_by_name
    if measure == "round_marks":
        return f"Try {_coarser(slider)}, and see whether your conclusions hold."
    if measure == "equal_sides":
        return "Try the outer marks alone, as Interval(lower, upper)."
    if measure in ("raters_width_sd", "widths", "no_width") and several and not spec.random_width:
        return "Try random_width=True (--random-width)."
    if measure == "raters_width_sd":
        return f"Try the raters' covariates in width= (--width), {_ROBUST}."
    if sample.items > 1 and not spec.by_item:
        return "Try alpha='item' (--alpha item)."
    if bends := [name for name in ("bend", "width_bend") if name in held]:
        return f"Try leaving {listing(bends)} out of fixed= (--fix)."
    if measure == "positions" and "position_sd" in others:
        return "Try fitting the flagged items apart, since all items share one precision."
    if "round_marks" in others or measure in ("no_width", "touches_end"):
        return f"Try {_coarser(slider)}."
    block, where = (
        (fit.parameters.beta, "the formula") if measure == "positions" else (fit.parameters.gamma, "width= (--width)")
    )
    return f"Try {'further ' * (block.stop > block.start)}covariates in {where}, {_ROBUST}."


def _item_advice(fit: Fit, measure: str) -> str:
    if not fit.spec.by_item:
        return "Try alpha='item' (--alpha item)."
    if measure == "position_sd" and not fit.spec.slopes:
        return "Try slopes='item' (--slopes item), or fit those items apart, since all items share one precision."
    return "Try fitting those items apart."
