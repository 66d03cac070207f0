"""Each item's typical response."""

from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.coordinates import centred
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._inference.effects.prediction import column_names, expected
from fastfuzzy._inference.robust import RobustFit
from fastfuzzy._model.sample import Sample, at_occasions
from fastfuzzy._support import checks
from fastfuzzy._support.documents import Document, Summary, Table, number
from fastfuzzy._support.errors import warn
from fastfuzzy._support.notes import Advice, Note
from fastfuzzy._support.text import aligned, printable

from .scale import Scale
from .scatter import precisions_differ

_HEADINGS = {
    "position": "Position",
    "low": "From",
    "high": "To",
    "top_low": "Top from",
    "top_high": "Top to",
    "width": "Width",
}
_WRONG_INTERVALS = Note(
    "The items clearly differ in precision, so these intervals are too narrow for some items and too wide for others.",
    Advice(
        " Fit with precision='item' (--precision item). For positions, errors='robust' (--errors robust) will also do.",
        option=("precision", "errors"),
    ),
)
_BIASED_WIDTHS = Note(
    "The items' widths clearly differ in precision, which biases the widths here. Robust errors do not mend that.",
    Advice(" Fit with precision='item' (--precision item).", option="precision"),
)
_WITH_SLOPES = Advice(
    " With precision='item', add slopes='item' (--slopes item), or the covariates' effects may be biased.",
    option=("precision", "slopes"),
)


class Consensus(pd.DataFrame):
    """What `Result.consensus` returns: a DataFrame that can also be set as a table for a paper."""

    def summary(self) -> Summary:
        """The marks and widths as text that also has `as_latex`, `as_html`, `as_csv` and `save`."""
        shown = [name for name in _HEADINGS if name in self]
        digits = self.attrs.get("digits", 1)

        def cell(row: dict[str, float], name: str) -> str:
            value, lower, upper = (number(row[name + ending], digits) for ending in ("", "_lower", "_upper"))
            return f"{value} [{lower}, {upper}]"

        header = ["Item", *(_HEADINGS[name] for name in shown)]
        notes = self.attrs.get("notes", [])
        rows = [[item_label(row), *(cell(row, name) for name in shown)] for row in self.to_dict("records")]
        table = Table("Each item's typical response", header, rows, pd.DataFrame(self))
        return Summary.of([table.caption, *aligned(header, rows), *notes], Document([table], notes))


def item_label(row: dict[str, object]) -> str:
    name = "All" if row["item"] is None else str(row["item"])
    if row.get("reversed"):
        name += " (reversed)"
    return printable(f"{name} at {row['occasion']}" if "occasion" in row else name)


def _about_precisions(slider: Scale, fit: Fit, sample: Sample) -> str:
    if sample.items == 1 or slider.own_precisions:
        return ""
    of_positions, of_widths = precisions_differ(slider, fit.distribution, sample)
    robust = isinstance(fit, RobustFit)
    if not of_widths and (robust or not of_positions):
        return ""
    note = _BIASED_WIDTHS if robust else _WRONG_INTERVALS
    return Note(note, _WITH_SLOPES) if fit.parameters.columns and not fit.spec.slopes else note


def consensus(slider: Scale, fit: Fit, data: Prepared, random_effect: str, level: float) -> Consensus:
    average = checks.choice("random_effect", random_effect, ("zero", "average")) == "average"
    level = checks.confidence(level)
    sample = data.sample
    require_maximum(fit, "A consensus")
    weights = sample.weights[sample.rater]
    _, examples, group = np.unique(at_occasions(sample.item, sample.occasion), return_index=True, return_inverse=True)
    item, occasion = sample.item[examples], sample.when[examples]
    covariates = centred(sample.covariates, group, weights, len(examples))[0]
    values = expected(fit, covariates, fit.spec.item_rows(item), occasion, average, level)
    columns = dict(zip(column_names(fit, level), values, strict=True))
    about: dict[str, Any] = {"item": [data.items[j] for j in item]}
    if fit.spec.occasions:
        about["occasion"] = [data.occasions[k] for k in occasion]
    if data.mirrored.any():
        about["reversed"] = data.mirrored[item]
    order = np.argsort(np.argsort(data.item_order)[item], kind="stable")
    table = Consensus(pd.DataFrame(about | columns).iloc[order].reset_index(drop=True))

    whose = "averaged over raters" if average else "of a typical rater, whose random effects are zero"
    notes = [f"These are the expected marks {whose}. The brackets hold {100 * level:g}% confidence intervals."]
    if covariates.size:
        then = " at that occasion" if fit.spec.occasions else ""
        notes.append(f"The covariates are at their means among the item's responses{then}.")
    if data.mirrored.any():
        notes.append("Reversed items are shown mirrored.")
    if not fit.spec.by_item and sample.items > 1:
        advice = Advice(" For each to have its own consensus, give alpha='item' (--alpha item).", alpha="item")
        notes.append(Note("The items share one alpha.", advice))
    if doubt := _about_precisions(slider, fit, sample):
        notes.append(doubt)
        warn(doubt)
    if not fit.converged:
        notes.append(Note("An interval of no length is not to be trusted here: ", fit.message, "."))
    digits = max(0, 3 - int(np.floor(np.log10(slider.high - slider.low))))
    table.attrs = {"notes": notes, "digits": digits}
    return table
