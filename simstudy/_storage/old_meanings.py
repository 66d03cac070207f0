"""The kinds and ranges of the parameters in parts that do not store them.

This is the only place where a parameter is recognised by its name. It describes what the releases up to 0.3.0 wrote,
so it is frozen, and must not follow changes to the model.
"""

import json
import re
from typing import Any

from fastfuzzy import InputError
from simstudy._design.spec import combinations, variants

from .meanings import UNKNOWN, Meaning

_EFFECT = Meaning("beta")
_RANGES = {
    "sigma": (0.0,),
    "corr": (-1.0, 1.0),
    "reach": (0.0, 1.0),
    "further": (0.0,),
    "precision": (0.0,),
    "bend": (0.0, 1.0),
    "width_precision": (0.0,),
    "width_bend": (0.0, 1.0),
}
_UNBOUNDED = ("alpha", "slope", "cross_loading", "step", "omega", "lean", "top")
# A kind, perhaps with a label in brackets. A label that begins with "T." is the level of a covariate.
_OWN_NAME = re.compile(r"(\w+)(\[(?!T\.).*\])?", re.DOTALL)


class OldMeanings:
    """Works out what each cell's parameters are, from their order and from the study in the manifest."""

    def __init__(self, manifest: dict[str, Any]) -> None:
        self._generating = combinations(manifest["study"], "generate")
        self._by_function = ["function" in each.settings(manifest["study"]) for each in variants(manifest["study"])]
        self._pilots = manifest.get("attached", {}).get("pilots", {})

    def of_fit(self, cell: int, names: list[str], has_true_value: list[bool]) -> list[Meaning]:
        """`names` are all of one fit's, in their stored order."""
        condition, way = divmod(cell, len(self._by_function))
        if not self._by_function[way]:
            return _in_order(names)
        # A user's method estimates a parameter of the generating model if that gave the name a true value.
        given = self._generating[condition]
        if "function" in given:
            return [UNKNOWN for _ in names]
        known = self._generated(given)
        return [
            known.get(name) or _by_name(name) if generated else UNKNOWN
            for name, generated in zip(names, has_true_value, strict=True)
        ]

    def _generated(self, given: dict[str, Any]) -> dict[str, Meaning]:
        """All of a pilot's parameters, or else the covariates that the study names."""
        if "from" in given:
            try:
                names = list(json.loads(self._pilots[given["from"]])["params"].keys())
            except (KeyError, TypeError, ValueError, AttributeError):
                raise InputError("The study's manifest is damaged: the pilot that it names cannot be read.") from None
            return dict(zip(names, _in_order(names), strict=True))
        covariates = given.get("covariates")
        return dict.fromkeys(covariates, _EFFECT) if isinstance(covariates, dict) else {}


def _in_order(names: list[str]) -> list[Meaning]:
    """A fit of the model lists its α, then the covariates' effects, and then the rest, from its first slope or σ on."""
    meanings = [_by_name(name) for name in names]
    kinds = [meaning.kind for meaning in meanings]
    # Covariates called alpha and slope have no label, whereas every slope does, and every α but a common one.
    start = next((j for j in range(1, len(names)) if kinds[j] != "alpha" or names[j] == "alpha"), len(names))
    slopes = [j for j, name in enumerate(names) if kinds[j] == "slope" and name != "slope"]
    sigmas = [j for j, kind in enumerate(kinds) if kind == "sigma"]
    stop = min(slopes or sigmas, default=len(names))
    return [_EFFECT if start <= j < stop else meaning for j, meaning in enumerate(meanings)]


def _by_name(name: str) -> Meaning:
    if name.startswith("width~"):
        return Meaning("width")
    own = _OWN_NAME.fullmatch(name)
    if own and (own[1] in _RANGES or own[1] in _UNBOUNDED):
        return Meaning(own[1], *_RANGES.get(own[1], ()))
    return _EFFECT
