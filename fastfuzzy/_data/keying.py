"""Items that run against the others, as reverse-keyed ones do."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

from fastfuzzy._model.sample import Sample
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

# The chances of a warning where all the items are unrelated: for any opposition, and for a strong one.
_FALSE_ALARMS = 1e-5
_FALSE_STRONG_ALARMS = 2e-3
_STRONG = -0.5  # A correlation.
_COHERENT = 0.33  # The mean correlation of items that make one scale.
_MOST_PAIRED_ITEMS = 200
_MOST_RATERS = 5000


def reverse_keyed_in_scales(
    sample: Sample, items: Sequence[Any], backwards: Sequence[Any], scale_of: Sequence[int], slopes: bool
) -> list[str]:
    """Items whose cores fall as those of the others in their scale rise."""
    found = []
    for scale in sorted(set(scale_of)):
        own = np.flatnonzero(np.equal(scale_of, scale))
        part = sample.take(np.isin(sample.item, own))
        if len(own) > 1:
            part = replace(part, item=own.searchsorted(part.item), items=len(own))
            found += reverse_keyed(part, [items[j] for j in own.tolist()], backwards, slopes)
    return found


def reverse_keyed(sample: Sample, items: Sequence[Any], backwards: Sequence[Any], slopes: bool) -> list[str]:
    """Items whose cores fall as the others' rise. The sample has those in `backwards` mirrored already.

    A model with `slopes` gives such an item a negative one, so there only certain evidence is worth a warning.
    """
    rows = sample.rater < _MOST_RATERS
    weights = sample.weights[:_MOST_RATERS, None]
    cells = sample.rater[rows] * sample.items + sample.item[rows]
    counts = np.bincount(cells, minlength=len(weights) * sample.items).reshape(-1, sample.items)
    means = np.bincount(cells, sample.core[rows], counts.size).reshape(counts.shape) / np.maximum(counts, 1)
    present = (counts > 0).astype(float)
    table = (means - (weights * means).sum(axis=0) / np.maximum((weights * present).sum(axis=0), 1)) * present
    against = _surely_opposed(table, weights)
    if not (len(against) or slopes) and sample.items <= _MOST_PAIRED_ITEMS:
        against = _strongly_opposed(table, present, weights)
        if not len(against) and counts.max() > 1:
            against = _strongly_opposed(*_changes(cells, sample.core[rows], sample.items))
    if not len(against):
        return []
    opposed = [items[j] for j in against.tolist()]
    rest = [item for item in items if item not in opposed]
    if rest and all(item in backwards for item in rest):  # To mirror the others too would turn the whole scale round.
        opposed = rest
    forgotten = [item for item in opposed if item not in backwards]
    mistaken = [item for item in opposed if item in backwards]
    found = []
    if forgotten:
        found.append(_opposed_note(forgotten, "", "If so keyed, name {} in"))
    if mistaken:
        found.append(_opposed_note(mistaken, " once reversed", "Unless that is meant, take {} out of"))
    return found


def _opposed_note(items: Sequence[Any], when: str, remedy: str) -> str:
    names = listing(items, 20)
    if len(items) > 1:
        fact = f"Items {names} run against the rest{when}: raters who answer the others high answer these low."
    else:
        fact = f"Item {names} runs against the rest{when}: raters who answer the others high answer this one low."
    pronoun = "them" if len(items) > 1 else "it"
    return Note(fact, Advice(f" {remedy.format(pronoun)} reverse= (--reverse).", option="reverse"))


def _surely_opposed(table: Floats, weights: Floats) -> Ints:
    """By a test that assumes no distribution. Its statistic is at most the root of the number of raters."""
    items = table.shape[1]

    def with_the_rest(signs: Floats) -> Floats:
        products = table * ((table @ signs)[:, None] - table * signs)
        return (weights * products).sum(axis=0) / np.sqrt((weights * products**2).sum(axis=0) + 1e-300)

    signs: Floats = np.ones(items)
    alarm = ndtri(_FALSE_ALARMS / items)
    certain = (with_the_rest(signs) < alarm).any()
    if items <= _MOST_PAIRED_ITEMS:  # If half are reversed, the rest say nothing, but the pairs do.
        pairs = table.T @ (weights * table) / np.sqrt((table**2).T @ (weights * table**2) + 1e-300)
        if certain := certain or pairs.min() < ndtri(_FALSE_ALARMS / items**2):
            signs = _directions(pairs)
    return np.flatnonzero(certain & (with_the_rest(signs) < (-3 if signs.min() < 0 else alarm)))


def _strongly_opposed(table: Floats, present: Floats, weights: Floats) -> Ints:
    """By Student's test of strong correlations, which a few raters can pass."""
    items = table.shape[1]
    squares = (weights * table**2).T @ present
    pairs = table.T @ (weights * table) / np.sqrt(squares * squares.T + 1e-300)

    def with_the_rest(signs: Floats) -> Floats:
        rest = ((table @ signs)[:, None] - table * signs) * present
        sizes = (weights * table**2).sum(axis=0) * (weights * rest**2).sum(axis=0)
        return (weights * table * rest).sum(axis=0) / np.sqrt(sizes + 1e-300)

    # Uneven weights leave fewer raters in effect, by Kish's formula.
    raters = ((weights * present).T @ present) ** 2 / ((weights**2 * present).T @ present + 1e-300)
    with_another = (raters - np.diag(raters.diagonal())).max(axis=0)
    alone = _chance(with_the_rest(np.ones(items)), with_another) < _FALSE_STRONG_ALARMS / items
    paired = _chance(pairs, raters) < 2 * _FALSE_STRONG_ALARMS / items**2
    if not alone.any() and not paired.any():
        return np.zeros(0, dtype=np.int64)
    # Words such as "never" and "always" oppose each other too, but the rest of their list does not make one scale.
    signs = _directions(pairs)
    coherent = (pairs * np.outer(signs, signs))[np.triu(raters, 1) > 0].mean() > _COHERENT
    return np.flatnonzero(coherent & (signs < 0) & (with_the_rest(signs) < _STRONG / 2))


def _chance(correlations: Floats, raters: Floats) -> Floats:
    """Of a correlation as low between unrelated items, or 1 unless it is strong and rests on five raters."""
    freedom = np.maximum(raters - 2, 1)
    t = correlations * np.sqrt(freedom / np.maximum(1 - correlations**2, 1e-3))
    return np.where((correlations < _STRONG) & (raters >= 5), stdtr(freedom, t), 1.0)


def _directions(pairs: Floats) -> Floats:
    """Each item's sign on the first principal component, with most of them positive."""
    signs = np.sign(np.linalg.eigh(pairs - np.diag(pairs.diagonal()))[1][:, -1])
    return signs * (np.sign(signs.sum()) or signs[0])


def _changes(cells: Ints, cores: Ints, items: int) -> tuple[Floats, Floats, Floats]:
    """Where raters answer again and again: a row for each second answer, with its change since the one before.

    Returns that table, where it has values, and its weights.
    """
    order = np.argsort(cells.astype(np.min_scalar_type(cells.max())), kind="stable")  # Small integers sort faster.
    counts = np.bincount(cells)
    place = np.empty_like(order)
    place[order] = np.arange(len(cells))
    turn = place - (counts.cumsum() - counts)[cells]
    second = np.flatnonzero(turn & 1)
    rater, item = np.divmod(cells[second], items)
    row = pd.factorize(rater * len(cells) + turn[second])[0]
    table, present = np.zeros((2, row.max() + 1, items))
    table[row, item] = cores[second].astype(float) - cores[order[place[second] - 1]]
    present[row, item] = 1.0
    table, present = table[:_MOST_RATERS], present[:_MOST_RATERS]
    means = table.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    return (table - means) * present, present, np.ones((len(table), 1))
