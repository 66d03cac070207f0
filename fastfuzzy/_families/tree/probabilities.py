"""π, ξ and s in NumPy, for simulating and predicting. Categories and nodes are on the first axis."""

import functools
import math
import sys

import numpy as np

from fastfuzzy._model.paths import Paths
from fastfuzzy._support.arrays import Floats


@functools.lru_cache(maxsize=64)
def _operators(tree: Paths) -> tuple[Floats, Floats]:
    matrix = np.array(tree)
    return (matrix == 1).astype(float), (matrix == 0).astype(float)


def category_probabilities(tree: Paths, logits: Floats) -> tuple[Floats, Floats]:
    """π (levels × n) and ξ (n), from each node's η + α (nodes × n)."""
    ones, zeros = _operators(tree)
    surprise = np.log1p(np.exp(-np.abs(logits)))
    log_pi = ones @ (np.minimum(logits, 0) - surprise) + zeros @ (np.minimum(-logits, 0) - surprise)
    pi = np.exp(log_pi)
    return pi, np.minimum((pi * log_pi).sum(axis=0) / -math.log(len(tree)), 1.0)


def core_probabilities(tree: Paths, logits: Floats) -> Floats:
    """π alone, which needs no logarithms."""
    ones, zeros = _operators(tree)
    odds = np.exp(np.minimum(logits, 700))
    no = 1 / (1 + odds)
    yes = odds * no
    pi = np.ones((len(tree), logits.shape[1]))
    for chances, visits in ((yes, ones), (no, zeros)):
        for category, node in np.argwhere(visits).tolist():
            pi[category] *= chances[node]
    return pi


def leftward(pi: Floats) -> Floats:
    """s for every possible core (levels × n)."""
    lower = np.tri(len(pi), k=-1)
    below, above = lower @ pi, lower.T @ pi
    s = below / np.maximum(below + above, sys.float_info.min)
    s[-1] = 1.0
    return s
