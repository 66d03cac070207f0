"""Categories that can be fitted, but look mistaken."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fastfuzzy._model.sample import Sample
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

from .options import TO_SLIDERS

_MOST_CATEGORIES = 40


def many_levels(levels: int) -> list[str]:
    """So many categories are more likely a slider's steps."""
    if levels <= _MOST_CATEGORIES:
        return []
    return [f"A tree of {levels} categories has {levels - 1} nodes, and seldom a finite maximum. {TO_SLIDERS}"]


def shorter_scales(sample: Sample, levels: int, items: Sequence[Any], cores: Floats) -> list[str]:
    """Items whose answers stop at a category beyond which the other items say that many should go on.

    `cores` are as the data have them, before any item is mirrored.
    """
    counts = np.bincount(sample.item * levels + sample.core, sample.weights[sample.rater], sample.items * levels)
    counts = counts.reshape(-1, levels).astype(float)
    answers = counts.sum(axis=1)
    short = np.zeros(sample.items, dtype=bool)
    for table in (counts, counts[:, ::-1]):
        rows = np.arange(len(table))
        last = levels - 1 - (table[:, ::-1] > 0).argmax(axis=1)
        others = table.sum(axis=0) - table
        beyond = others.sum(axis=1) - others.cumsum(axis=1)[rows, last]
        short |= (answers >= 20) & (table[rows, last] * beyond > 20 * (others[rows, last] + 1))
        # A few answers must fill several categories, stop abruptly, and be very unlikely for another item.
        abrupt = ((table > 0).sum(axis=1) > 2) & (table[rows, last] >= np.maximum(answers / 5, 3))
        chance = (1 - beyond / np.maximum(others.sum(axis=1), 1)) ** answers
        short |= (answers < 40) & abrupt & (chance < 1e-4) & (2 * last < levels - 1)
    used = {j: cores[sample.item == j] for j in np.flatnonzero(short).tolist()}
    if not used:
        return []
    ranges = listing(f"item {items[j]} run only from {own.min():.0f} to {own.max():.0f}" for j, own in used.items())
    return [
        Note(
            f"The answers to {ranges}, unlike the others'.",
            Advice(" If it has a shorter scale, use alpha='item:node'.", alpha="item:node"),
        )
    ]
