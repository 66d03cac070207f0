"""Marks from their logits with the noise added. Each is the cell of its thresholds into which that sum falls."""

import numpy as np

from fastfuzzy._model.family import Inputs
from fastfuzzy._model.parameters import OMEGA, Parameters
from fastfuzzy._support.arrays import Floats, Ints

from .scale import Scale
from .thresholds import Thresholds


def slider_marks(scale: Scale, table: Parameters, theta: Floats, inputs: Inputs, rng: np.random.Generator) -> Ints:
    """The noise is drawn for the positions, the tops, and then each side."""
    noise = rng.logistic(size=(1 + scale.has_top + 2 * scale.has_sides, len(inputs.item)))
    location = inputs.alpha[inputs.item, 0] + inputs.sites[inputs.site_of[0]]
    width = inputs.width + theta[table.item_places(OMEGA, inputs.item)] if scale.has_width else inputs.width
    marks = np.zeros((4 if scale.has_top else 3, len(inputs.item)), dtype=np.int64)
    for thresholds, rows in scale.thresholds_of_rows(table, theta, inputs.item):
        marks[:, rows] = _marks(scale, thresholds, location[rows], width[rows], noise[:, rows])
    return marks


def _marks(scale: Scale, thresholds: Thresholds, location: Floats, width: Floats, noise: Floats) -> Ints:
    marks = np.zeros((4 if scale.has_top else 3, len(location)), dtype=np.int64)
    marks[0] = position_at(thresholds, location + noise[0], scale.parts)
    if scale.has_top:
        marks[3] = top_at(thresholds, marks[0], width + thresholds.top + noise[1])
    if scale.has_sides:
        _, first, last, _ = scale.corners(marks)
        marks[1] = side_at(thresholds, first, width - thresholds.lean + noise[-2], -1)
        marks[2] = side_at(thresholds, last, width + thresholds.lean + noise[-1], 1)
        if thresholds.bend == 1:
            marks[1:3, scale.leaves_an_end(marks[0], marks[1], marks[2])] = 0
    return marks


def position_at(thresholds: Thresholds, logit: Floats, parts: int) -> Ints:
    """In steps if `parts` is 1, and in half steps if it is 2."""
    return np.ceil(parts * thresholds.position(logit) - 0.5).astype(np.int64)


def top_at(thresholds: Thresholds, middle: Ints, logit: Floats) -> Ints:
    """The width of a top whose middle is in half steps. It has no closed form, so it is found by bisection."""
    odd = middle % 2
    fewest = np.zeros_like(middle)
    most = np.minimum(middle, 2 * thresholds.steps - middle) // 2
    while (fewest < most).any():
        trial = (fewest + most) // 2
        width = odd + 2 * trial
        stops = (logit <= thresholds.of_width((middle - width - 1) / 2, (middle + width + 1) / 2)) | (fewest == most)
        fewest, most = np.where(stops, fewest, trial + 1), np.where(stops, trial, most)
    return odd + 2 * fewest


def side_at(thresholds: Thresholds, edge: Ints, logit: Floats, direction: int) -> Ints:
    """How many steps a side reaches down (−1) or up (1) from the core or the top's edge."""
    return np.ceil(direction * (thresholds.reach(edge, logit, direction) - edge) - 0.5).astype(np.int64)
