"""The measures that goodness of fit reports for a slider, from the sums of a sample and in the units of the scale."""

from typing import NamedTuple

import numpy as np

from fastfuzzy._support.arrays import Floats

from .favourites import RoundNumbers
from .tallies import Sums, Tally

COUNTS = ("positions", "widths", "no_width", "touches_end", "round_marks", "equal_sides")
TOGETHER = ("position_together", "width_together")


class Measures(NamedTuple):
    """By name. Those of the whole sample have a value for each band or just one; the others, for each item or level."""

    whole: dict[str, Floats]
    by_item: dict[str, Floats]
    by_level: dict[str, Floats]  # With those of dependence, which have a value for each grouping.


def measures(tally: Tally, sums: Sums, rounds: RoundNumbers | None) -> Measures:
    """Those that the shape and the data have."""
    slider, sample, unit = tally.slider, tally.template, tally.slider.resolution
    count, position, position_squares, width, width_squares, none, ends, equal = sums.by_item.T
    whole = {"positions": sums.positions, "touches_end": ends.sum(keepdims=True)}
    by_item = {
        "position": slider.low + unit * position / count,
        "position_sd": unit * _sd(count, position, position_squares),
        "touches_end": ends,
    }
    if slider.has_width:
        along = unit * sums.along / np.where(sums.positions > 0, sums.positions, np.nan)
        whole |= {"widths": sums.widths, "along": along, "no_width": none.sum(keepdims=True)}
        by_item |= {
            "width": unit * width / count,
            "width_sd": unit * _sd(count, width, width_squares),
            "no_width": none,
        }
        if len(sample.rater) > len(sample.weights):
            whole["raters_width_sd"] = _sd(*sums.raters[:, None])
    if rounds:
        whole["round_marks"] = sums.marks[rounds.inner].sum(keepdims=True)
    if slider.has_sides:
        whole["equal_sides"] = equal.sum(keepdims=True)
    by_level = _by_level(tally, sums)
    if tally.groupings:
        by_level |= dict(zip(TOGETHER, sums.dependence, strict=False))
    return Measures(whole, by_item if sample.items > 1 else {}, by_level)


def _by_level(tally: Tally, sums: Sums) -> dict[str, Floats]:
    """The means at every level, and their changes from each covariate's first level to its others."""
    if not tally.covariates:
        return {}
    slider, (count, position, width) = tally.slider, sums.by_level.T
    means = {"position": slider.low + slider.resolution * position / count}
    if slider.has_width:
        means["width"] = slider.resolution * width / count
    starts = np.cumsum([len(levels.names) for levels in tally.covariates])[:-1]
    return means | {
        f"{name}_change": np.concatenate([own[1:] - own[0] for own in np.split(values, starts)])
        for name, values in means.items()
    }


def _sd(count: Floats, total: Floats, squares: Floats) -> Floats:
    return np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
