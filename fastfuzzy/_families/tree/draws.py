"""A tree's cores and the paper's spreads, drawn by a kernel."""

import numpy as np

from fastfuzzy._kernels.likelihood.drawing import draw_marks
from fastfuzzy._kernels.likelihood.records import Structure
from fastfuzzy._model.family import Inputs
from fastfuzzy._support.arrays import Floats, Ints

# Rows are drawn item by item, within stretches that have about this many for each item and so stay in the cache.
_NEIGHBOURS = 128
_FAR = 100.0  # Logits.


def tree_marks(structure: Structure, inputs: Inputs, uniforms: Floats, reach: float) -> Ints:
    """`uniforms` has a row for the cores; then, for binomial spreads, one for hesitating and one for each step."""
    item = inputs.item
    items = len(inputs.alpha)
    stretches = np.arange(0, len(item) // _NEIGHBOURS + 1, items, dtype=np.int16).repeat(_NEIGHBOURS * items)
    order = np.argsort(stretches[: len(item)] + item.astype(np.int16), kind="stable")
    alpha, sites = map(np.ascontiguousarray, _near_zero(inputs))
    structure = structure._replace(site_of=np.array([inputs.site_of] * items))
    marks = np.empty((3, len(item)), dtype=np.int64)
    draw_marks(structure, alpha.ravel(), item.copy(), order, sites, uniforms, reach, marks)
    return marks


def _near_zero(inputs: Inputs) -> tuple[Floats, Floats]:
    """α and the sites, with each item's median site moved to its α if a covariate's origin has put it far out.

    The kernels take the exponential of each apart, so they cannot add a huge trait to an α that makes up for it.
    """
    alpha, item, sites, site_of, _ = inputs
    if np.abs(sites).max() < _FAR:
        return alpha, sites
    medians = np.zeros((len(alpha), len(sites)))
    for each in np.unique(item):
        medians[each] = np.median(sites[:, item == each], axis=1)
    return alpha + medians[:, site_of], sites - medians[item].T
