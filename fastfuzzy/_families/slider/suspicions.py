"""Marks that can be fitted, but look as if they were made on a shorter scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

from .scale import SLACK, Scale

_FEWEST_ROWS = 6
_MANY_ROWS = 50  # Among so many answers to "never", some stray further.
_NEAR_NEVER = (0, 1, 2, 5, 10)  # What raters give for it.
_LONGEST_SHORT_SCALE = 11  # As from 0 to 10, or from 1 to 11.


def shorter_scales(slider: Scale, corners: Floats, item: Ints, items: Sequence[Any]) -> list[str]:
    """A warning if all the marks, or all those of an item, would fit a scale such as 0…1, 1…7 or 0…10."""
    marks = slider.in_units(corners)
    whole = f"the scale {slider.low:g}…{slider.high:g}"
    if span := _short_span(slider, marks):
        advice = Advice(" If the slider was shorter, give its own ends in scale= (--scale).", option="scale")
        return [Note(f"All the marks lie {span}, a small part of {whole}.", advice)]
    by_item = np.split(marks[:, np.argsort(item, kind="stable")], np.bincount(item).cumsum()[:-1], axis=1)
    spans = {name: span for name, own in zip(items, by_item, strict=True) if (span := _short_span(slider, own))}
    if not spans:
        return []
    ranges = listing(f"item {name} lie {span}" for name, span in spans.items())
    advice = Advice(" If an item had a shorter scale, convert its marks to this one, or fit it separately.")
    return [Note(f"All the marks for {ranges}, a small part of {whole}.", advice)]


def _short_span(slider: Scale, marks: Floats) -> str:
    """Empty unless the marks are spread over a short scale. Those of an item such as "never" crowd at the end."""
    if marks.shape[1] < _FEWEST_ROWS:
        return ""
    least, most = marks.min(), marks.max()
    length = slider.high - slider.low
    slack = SLACK * slider.resolution
    at_the_start = most <= slider.low + length / 10 + slack
    like_categories = least >= -slack and most <= min(_LONGEST_SHORT_SCALE, length / 4) + slack
    if not (at_the_start or like_categories):
        return ""
    crowded = np.mean(marks <= slider.low + slack) > 0.5
    if marks.shape[1] < _MANY_ROWS and np.isin(marks, _NEAR_NEVER).mean() > 0.7:
        return ""
    if crowded or len(np.unique(marks)) < 3:
        return ""
    return f"from {least:g} to {most:g}"
