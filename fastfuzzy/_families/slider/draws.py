"""Marks from their logits with the noise added. Each is the cell of its thresholds into which that sum falls."""

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints

from .thresholds import Thresholds


def position_at(thresholds: Thresholds, logit: Floats, parts: int) -> Ints:
    """In steps if `parts` is 1, and in half steps if it is 2."""
    return np.ceil(parts * thresholds.unstretched(logit / thresholds.precision) - 0.5).astype(np.int64)


def top_at(thresholds: Thresholds, middle: Ints, logit: Floats) -> Ints:
    """The width of a top whose middle is in half steps. It has no closed form, so it is found by bisection."""
    odd = middle % 2
    fewest, most = np.zeros_like(middle), np.minimum(middle, 2 * thresholds.steps - middle) // 2
    while (fewest < most).any():
        trial = (fewest + most) // 2
        width = odd + 2 * trial
        stops = (logit <= thresholds.of_width((middle - width - 1) / 2, (middle + width + 1) / 2)) | (fewest == most)
        fewest, most = np.where(stops, fewest, trial + 1), np.where(stops, trial, most)
    return odd + 2 * fewest


def side_at(thresholds: Thresholds, edge: Ints, logit: Floats, direction: int) -> Ints:
    """How many steps a side reaches down (−1) or up (1) from the core or the top's edge."""
    reached = thresholds.unstretched(thresholds.stretched(edge) + direction * thresholds.distance(logit))
    return np.ceil(direction * (reached - edge) - 0.5).astype(np.int64)
