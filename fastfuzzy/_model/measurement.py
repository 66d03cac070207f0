"""How each item's nodes load on the traits: node n of item j has the logit α + slope · (η_d + λ · sign · η_s)."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastfuzzy._support.arrays import Ints
from fastfuzzy._support.checks import listing
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.names import choose

SLOPES = ("item", "item:node")
SCALE = "scale"  # The trait of which each scale has its own.
# Each scale's name, and its items or the patterns that choose them.
Scales: TypeAlias = tuple[tuple[str, tuple[Any, ...]], ...]


class Measurement(NamedTuple):
    """Each array has a column a node, and a row an item or one for all."""

    traits: Ints  # d
    crossed: Ints  # s, the trait of the item's direction.
    signs: Ints  # 0 where the cross-loading does not apply.
    slopes: Ints  # Which slope, counted from the first; or −1.

    def combinations(self) -> list[tuple[int, int, int]]:
        """The distinct (d, s, sign) of the cross-loading."""
        if not self.signs.any():
            return []
        return sorted(set(zip(*(part[self.signs != 0].tolist() for part in self[:3]), strict=True)))

    def turning_together(self) -> list[list[int]]:
        """Groups of traits whose direction is arbitrary. All scales share λ, so with it they can only turn as one."""
        tied = [np.unique(part[self.signs != 0]).tolist() for part in (self.traits, self.crossed)]
        alone = [[trait] for trait in np.unique(self.traits).tolist() if trait not in tied[0] + tied[1]]
        return [group for group in tied if group] + alone


class Effects(NamedTuple):
    """The random effects. The traits, and then any random width, have a copy at each occasion in turn."""

    originals: tuple[str, ...]
    occasions: tuple[str, ...] = ()  # Their names, or nothing if the model has only one.

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"{name}@{occasion}" for occasion in self.occasions for name in self.originals) or self.originals

    @property
    def copies(self) -> Ints:
        """Each effect's number, by occasion and original."""
        return np.arange(len(self.names)).reshape(-1, len(self.originals))


ONE_NODE = Measurement(*np.array([0, 0, 0, -1]).reshape(4, 1, 1))


def checked_scales(scales: Any) -> Scales:
    if scales is None:
        return ()
    if not isinstance(scales, Mapping) or not scales:
        raise InputError(
            f"scales must give each scale's items by its name, as in {{'A': 'A*', 'C': ['C1', 'C2']}}, not {scales!r}."
        )
    found = tuple(
        (name, (own,) if isinstance(own, str) or not np.iterable(own) else tuple(own)) for name, own in scales.items()
    )
    for name, own in found:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A scale's name must be text that is not blank, and {name!r} is not.")
        if not own or any(np.iterable(each) and not isinstance(each, str) for each in own):
            raise InputError(f"Scale {name!r} needs a pattern or a flat list of items, not {scales[name]!r}.")
    return found


def assign_items(scales: Scales, items: Sequence[Any]) -> tuple[Scales, tuple[int, ...]]:
    """The scales with their patterns spelled out, and each item's scale."""
    chosen = tuple((name, tuple(choose(f"Scale {name!r}", own, items))) for name, own in scales)
    homes = [[k for k, (_, own) in enumerate(chosen) if item in own] for item in items]
    if homeless := [item for item, own in zip(items, homes, strict=True) if not own]:
        raise InputError(f"No scale has {listing(homeless, 20)}. Put every item in a scale, or leave its rows out.")
    for item, own in zip(items, homes, strict=True):
        if len(own) > 1:
            raise InputError(f"Item {item} is in the scales {listing(chosen[k][0] for k in own)}. Keep it in one.")
    return chosen, tuple(own[0] for own in homes)


def make_traits(traits: Any, nodes: int, scales: Sequence[str] = ()) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """The traits' names, in order of their first node, and each node's trait, which for `scale` is the first scale."""
    if traits is None:
        return tuple(scales) or ("trait",), (0,) * nodes
    if isinstance(traits, str) and traits == "node":
        traits = [f"node{n + 1}" for n in range(nodes)]
    listed = isinstance(traits, Sequence | np.ndarray) and not isinstance(traits, str)
    if not listed or len(traits) != nodes or not all(isinstance(name, str) and name.strip() for name in traits):
        raise InputError(
            f"traits must be 'node', 'styles', or a list with a name for each of the tree's {nodes} nodes, "
            f"not {traits!r}."
        )
    names = tuple(dict.fromkeys(map(str, traits)))
    if not scales:
        return names, tuple(map(names.index, traits))
    if SCALE not in names:
        raise InputError(f"With scales, traits must call some node's trait {SCALE!r}, as traits='styles' does.")
    if clash := set(scales) & set(names) - {SCALE}:
        raise InputError(f"A scale cannot be called {min(clash)!r}, which is a trait that all scales share.")
    names = tuple(each for name in names for each in (scales if name == SCALE else [name]))
    return names, tuple(names.index(scales[0] if name == SCALE else name) for name in traits)
