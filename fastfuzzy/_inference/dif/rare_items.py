"""Where DIF gives each item its own slope and noise, an item that few raters answered keeps the shared ones.

Its own would often run away, and then the other items could not have theirs either.
"""

import numpy as np

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._support.arrays import Floats, Ints

# An item is rare if it has fewer answers than this, and under half as many as the commonest item.
_FEWEST_ANSWERS = 30


def rare_places(plain: Fit, table: Parameters) -> Ints:
    """Where the rare items' own parameters are in that table, of those that the plain fit shares among the items."""
    sample, old = plain.observed.sample, plain.parameters
    answers = np.bincount(sample.item, sample.weights[sample.rater], sample.items)
    rare = np.flatnonzero(answers < min(_FEWEST_ANSWERS, answers.max() / 2))
    places: list[Ints] = [np.empty(0, dtype=np.int64)]
    if not plain.spec.slopes:
        places.append(table.slope.start + np.unique(table.measurement.slopes[rare]))
    for kind in plain.spec.family.item_kinds:
        if kind in old.at and len(old.names[old.at[kind]]) < len(table.names[table.at[kind]]):
            places.append(table.item_places(kind, rare))
    return np.concatenate(places)


def as_shared(plain: Fit, table: Parameters) -> Floats:
    """Values for that table in which every item has the plain fit's slope and noise. They serve to start a search."""
    old = plain.parameters
    known = dict(zip(old.names, np.nan_to_num(plain.theta), strict=True))
    theta = np.array(
        [known.get(name, known.get(kind, 0.0)) for name, kind in zip(table.names, table.kinds, strict=True)]
    )
    if not plain.spec.slopes:  # Slopes take the place of the first occasion's σ.
        sigmas = old.sigmas(plain.theta)[old.copies[0]]
        theta[table.slope.start + table.measurement.slopes] = sigmas[table.measurement.traits]
        for trait in range(len(table.traits)):
            theta[table.betas(trait)] /= sigmas[trait]
            theta[table.places.diagonal()[table.copies[1:, trait]]] /= sigmas[trait]
    return theta
