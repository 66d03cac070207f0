"""The α of `alpha="auto"`: one for each node, and another wherever that node loads differently on the traits.

Moving a covariate's zero moves each trait by a constant, and so each logit by an amount that depends on its loadings.
The α can take that up only if no α serves two logits whose loadings differ.
"""

from collections.abc import Sequence

import numpy as np

from fastfuzzy._support.arrays import Floats, Ints

from .measurement import Measurement
from .parameters import Parameters

_COLLINEAR = 1e-7


def split_by_loading(index: Ints, measurement: Measurement) -> Ints:
    """The index of the α, with each one split among the loadings that it serves, and numbered by first use."""
    keys = np.stack([index, measurement.traits, measurement.crossed * measurement.signs, measurement.signs], axis=-1)
    _, firsts, found = np.unique(keys.reshape(index.size, -1), axis=0, return_index=True, return_inverse=True)
    return firsts.argsort().argsort()[found].reshape(index.shape)


def split_labels(index: Ints, stated_nodes: Sequence[int], owners: Sequence[object]) -> list[str]:
    """What ends each α's name. `owners` has each row's item or scale, which the first row's names leave out."""
    labels = []
    for first in np.unique(index, return_index=True)[1].tolist():
        row, node = divmod(first, index.shape[1])
        stated = stated_nodes[node]
        side = ":upper" if stated_nodes.index(stated) < node else ""
        owner = f"{owners[row]}," if row else ""
        labels.append(f"[{owner}{stated + 1}{side}]")
    return labels


def runs_of_items(table: Parameters) -> Ints:
    """For each row of the measurement, its run of ordered α, which may be its own, its scale's or everyone's."""
    traits = table.measurement.traits[:, 0]
    if len(table.runs) in (1, len(traits)):
        return np.arange(len(traits)) % len(table.runs)
    return split_by_loading(np.zeros_like(table.measurement.traits), table.measurement)[:, 0]


def absorbs_a_covariate(groups: Ints, covariates: Floats) -> bool:
    """Whether an intercept for each group of rows would leave some combination of the covariates with no estimate."""
    if not covariates.size:
        return False
    _, first, group = np.unique(groups, return_index=True, return_inverse=True)
    lengths = np.linalg.norm(covariates - covariates[0], axis=0)
    within = np.diagonal(np.linalg.qr(covariates - covariates[first][group], mode="r"))
    return len(within) < len(lengths) or bool((np.abs(within) <= _COLLINEAR * lengths).any())
