"""A category's probability as a product of binary outcomes, and the form in which the kernels walk those."""

from collections import deque
from typing import TypeAlias

import numpy as np

from fastfuzzy._support.arrays import Ints

# One row a category and one entry a node: 1, 0 or SKIP. Being tuples, paths can be compared and cached.
Paths: TypeAlias = tuple[tuple[int, ...], ...]
SKIP = -1


def splits(tree: Paths) -> tuple[Ints, Ints, int]:
    """The tree as (parent, 0-child, 1-child) slots, the node at each split, and the number of slots.

    Categories are slots 0 to M − 1 and the root is slot M. A shared node has a split in each branch. Where no node is
    common to all the remaining rows, the slot is split several times, and slot M + 1 takes the empty branches.
    """
    root, sink = len(tree), len(tree) + 1
    found, nodes, slots = [], [], sink + 1
    paths = {m: {n: entry for n, entry in enumerate(row) if entry != SKIP} for m, row in enumerate(tree)}
    waiting = deque([(root, list(paths))])
    while waiting:
        parent, rows = waiting.popleft()
        while rows:
            node = int(np.bincount([n for m in rows for n in paths[m]]).argmax())
            branches = [[m for m in rows if paths[m].get(node) == outcome] for outcome in (0, 1)]
            rows = [m for m in rows if node not in paths[m]]
            children = []
            for branch in branches:
                for m in branch:
                    del paths[m][node]
                if branch and paths[branch[0]]:
                    waiting.append((slots, branch))
                    children.append(slots)
                    slots += 1
                else:
                    children.append(branch[0] if branch else sink)
            found.append((parent, *children))
            nodes.append(node)
    return np.array(found, dtype=np.int64).reshape(-1, 3), np.array(nodes, dtype=np.int64), slots
