"""Trees as matrices: the built-in ones, and the check of a user's own."""

import itertools
from fractions import Fraction
from typing import Any

import numpy as np

from fastfuzzy._model.paths import SKIP, Paths
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats
from fastfuzzy._support.errors import InputError


def tree_matrix(tree: Any, levels: int) -> Floats:
    """The checked matrix of a tree: one row a category, one column a node, holding 1, 0 or NaN (not visited).

    `tree` is "linear", "nested", "styles", "sides" or a matrix, in which None or "NA" may stand for NaN.
    """
    return as_matrix(make_tree(tree, levels))


def as_matrix(tree: Paths) -> Floats:
    matrix = np.array(tree, dtype=float)
    return np.where(matrix == SKIP, np.nan, matrix)


def make_tree(tree: Any, levels: Any) -> Paths:
    levels = checks.whole("levels", levels, 2, limits.LEVELS)
    if not isinstance(tree, str):
        return _checked(tree, levels)
    return _BUILT_IN[checks.choice("tree", tree, TREES)](levels)


def tree_name(tree: Paths) -> str:
    return next((name for name, build in _BUILT_IN.items() if tree == build(len(tree))), "custom")


def _linear(levels: int) -> Paths:
    return tuple(tuple(1 if n < m else 0 if n == m else SKIP for n in range(levels - 1)) for m in range(levels))


def _nested(levels: int) -> Paths:
    half = _linear(levels // 2)
    unvisited = (SKIP,) * (levels // 2 - 1)
    lower, upper = [(0, *row, *unvisited) for row in half], [(1, *unvisited, *row) for row in half]
    if levels % 2 == 0:
        return (*lower, *upper)
    middle = (0,) + (SKIP,) * (levels - 2)
    return (*[(1, *row) for row in lower], middle, *[(1, *row) for row in upper])


def _styles(levels: int) -> Paths:
    """The middle or not, if there is one; the side; and then, on nodes that both sides share, how far out."""
    outward = _linear(levels // 2)
    sides = [*[(0, *row) for row in reversed(outward)], *[(1, *row) for row in outward]]
    if levels % 2 == 0:
        return tuple(sides)
    rows = [(1, *row) for row in sides]
    return (*rows[: levels // 2], (0,) + (SKIP,) * (levels // 2), *rows[levels // 2 :])


def _sides(levels: int) -> Paths:
    """As the styles tree, but the lower side has its own nodes, and then the upper side."""
    first, unvisited = direction_node(levels) + 1, (SKIP,) * (levels // 2 - 1)
    return tuple(
        (*row, *unvisited) if 2 * m < levels else (*row[:first], *unvisited, *row[first:])
        for m, row in enumerate(_styles(levels))
    )


_BUILT_IN = {"linear": _linear, "nested": _nested, "styles": _styles, "sides": _sides}
TREES = tuple(_BUILT_IN)


def direction_node(levels: int) -> int:
    """The node of the styles and sides trees that chooses the side."""
    return levels % 2


def has_direction(tree: Paths) -> bool:
    return tree in (_styles(len(tree)), _sides(len(tree)))


def node_sides(levels: int) -> tuple[int, ...]:
    """For each node of the sides tree, −1 on the lower side, 1 on the upper, and 0 before they part."""
    outward = levels // 2 - 1
    return (0,) * (direction_node(levels) + 1) + (-1,) * outward + (1,) * outward


def styles_nodes(levels: int) -> tuple[int, ...]:
    """For each node of the sides tree, the styles tree's node that asks the same."""
    count = direction_node(levels) + levels // 2
    return (*range(count), *range(direction_node(levels) + 1, count))


def _entry(value: Any) -> int:
    if str(value).strip().casefold() in ("na", "nan", "none", "<na>", ""):
        return SKIP
    if isinstance(value, int | float | np.number) and value in (0, 1):
        return int(value)
    raise InputError(f"A tree's entries must be 1, 0 or NA, not {value!r}.")


def _checked(matrix: Any, levels: int) -> Paths:
    table = np.array(matrix, dtype=object)
    if table.ndim != 2 or len(table) != levels:
        raise InputError(
            "tree must be 'linear', 'nested', 'styles', 'sides', or a matrix with a row for each of the "
            f"{levels} levels and a column "
            f"for each node. This one has shape {table.shape}."
        )
    if table.shape[1] >= levels:
        raise InputError(
            f"A tree of {levels} levels has at most {levels - 1} nodes, but this one has {table.shape[1]}."
        )
    tree = tuple(tuple(_entry(value) for value in row) for row in table)
    for (i, first), (j, second) in itertools.combinations(enumerate(tree, 1), 2):
        if not any({a, b} == {0, 1} for a, b in zip(first, second, strict=True)):
            raise InputError(f"Rows {i} and {j} of the tree overlap: no node is 0 in one and 1 in the other.")
    # Rows that do not overlap cover every outcome exactly if their shares of the outcomes sum to 1.
    covered = sum(Fraction(1, 2 ** sum(entry != SKIP for entry in row)) for row in tree)
    if covered != 1:
        raise InputError(f"The tree has a gap: {1 - covered} of the nodes' outcomes match no row.")
    for node, column in enumerate(zip(*tree, strict=True), 1):
        if set(column) == {SKIP}:
            raise InputError(f"No row of the tree uses node {node}.")
    return tree
