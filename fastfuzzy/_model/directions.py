"""Which way the traits of a model with slopes point."""

import numpy as np

from fastfuzzy._support.arrays import Floats

from .parameters import Parameters

# No slope counts for more than this, so that one which has run away does not decide alone.
_STEEPEST = 3.0


def signs_towards(table: Parameters, x: Floats, reference: Floats, despite_fixed: bool = False) -> Floats:
    """The signs by which to multiply x or theta, or each row of it, for its slopes to agree with the reference's.

    A slope that is NaN has no say. A trait stays as it is if turning it would change a fixed value, unless
    `despite_fixed`.
    """
    found = np.ones(x.shape)
    for slopes, signs in table.turnings():
        if despite_fixed or not any(signs[j] < 0 and value for j, value in table.fixed.items()):
            own, wanted = (np.nan_to_num(np.clip(each[..., slopes], -_STEEPEST, _STEEPEST)) for each in (x, reference))
            found = np.where((own @ wanted)[..., None] < 0, signs * found, found)
    return found


def signs_to_fixed(table: Parameters, theta: Floats) -> Floats:
    """The signs by which to multiply theta for its traits to agree with the table's fixed values."""
    found, fixed = np.ones(table.size), np.array([table.fixed.get(j, 0.0) for j in range(table.size)])
    for _, signs in table.turnings():
        if fixed[signs < 0] @ np.nan_to_num(found * theta)[signs < 0] < 0:
            found *= signs
    return found
