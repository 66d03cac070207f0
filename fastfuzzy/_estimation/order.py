"""α that must fall from node to node. An empty category between two of them lets them meet, which is a boundary.

The likelihood keeps two α apart wherever someone chose the category between them. Where nobody did, it rises as they
come together, so they are known to be equal before any search, and are tied by a linear equality.
"""

import numpy as np

from fastfuzzy._model.intercepts import runs_of_items
from fastfuzzy._support.arrays import Floats, Ints

from .likelihood import Likelihood

# Two α that are not tied start at least this far apart; and if they were nearer, then that far.
_NARROWEST_START = 1e-6
_NEW_GAP = 0.3


def ties(likelihood: Likelihood) -> Ints:
    """The places of the α that equal the one before them."""
    table, found = likelihood.parameters, []
    if not len(table.runs) or likelihood.core_counts.all():
        return np.empty(0, dtype=np.int64)
    chosen = (runs_of_items(table) == np.arange(len(table.runs))[:, None]) @ likelihood.core_counts > 0
    for row in np.flatnonzero(~chosen[:, 1:-1].all(axis=1)).tolist():
        places, used = table.runs[row], chosen[row]
        fixed = np.isin(places, list(table.fixed))
        anchored = fixed[0]  # Whether the last α is fixed, or tied to one that is.
        for m in range(1, len(places)):
            # With nothing on one side of the category, an α beside it is infinite instead.
            hemmed_in = (used[:m] | fixed[:m]).any() and (used[m + 1 :] | fixed[m:]).any()
            tied = hemmed_in and not used[m] and not (anchored and fixed[m])
            if tied:
                found.append(places[m])
            anchored = fixed[m] or (tied and anchored)
    return np.array(found, dtype=np.int64)


def tie_normals(likelihood: Likelihood) -> Floats:
    """The ties as normals · x = 0. Centring moves the α of a run alike, so that holds in any coordinates."""
    later = ties(likelihood)
    normals = np.zeros((len(later), likelihood.parameters.size))
    if len(later):
        normals[np.arange(len(later)), later - 1], normals[np.arange(len(later)), later] = 1.0, -1.0
    return normals


def in_order(likelihood: Likelihood, x: Floats, normals: Floats, targets: Floats) -> Floats:
    """A start near x at which the likelihood is not zero, and at which normals · x = targets."""
    table = likelihood.parameters
    if not len(table.runs):
        return x
    if len(normals):
        x = x + np.linalg.lstsq(normals, targets - normals @ x)[0]
    gaps = x[table.runs[:, :-1]] - x[table.runs[:, 1:]]
    if (gaps >= _NARROWEST_START).all():
        return x
    apart = ~np.isin(table.runs[:, 1:], ties(likelihood))
    for row in np.flatnonzero((apart & (gaps < _NARROWEST_START)).any(axis=1)).tolist():
        places = table.runs[row]
        falls = np.cumsum([0.0, *np.where(apart[row], np.maximum(gaps[row], _NEW_GAP), 0.0)])
        staying = np.flatnonzero(np.isin(places, list(table.fixed))).tolist() or [np.abs(x[places]).argmin()]
        x[places] = np.interp(falls, falls[staying], (x[places] + falls)[staying]) - falls
    return x
