"""Data that can be fitted, but probably do not mean what the model would take them to. Each check returns warnings."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._support.arrays import Mask
from fastfuzzy._support.checks import listing
from fastfuzzy._support.names import matches, spelling
from fastfuzzy._support.notes import Advice, Note

from .columns import is_numeric
from .marked_columns import shape_of
from .roles import Roles

_MOST_RATERS = 5000
# Names for a trait that show it to be meant for nodes, and names for a column that identifies people.
_OF_NODES = re.compile(r"node|mid|neutral|side|direction|extrem|intens|style|^[me]rs$")
_OF_PEOPLE = re.compile(
    r"(record|subject|subj|participant|respondent|person|patient|student|user|rater)[ _.-]?(id|no|nr|code|number)?|p?id"
)
_OF_SUMMARIES = re.compile(r"(mean|avg|average|median|sum|tot|total|score|index)$")
# What Qualtrics records beside a question's answers: the order of display, the timing, and free text.
_OF_RECORDS = re.compile(
    r"_DO(_|$)|^DO-|_TEXT$|(?i:\d_do(_|$)|display.?order|(first|last).?click$|page.?submit$|click.?count$)"
)

ITEMS_WITHOUT_RATERS: str = Note(
    "item= is given without rater=, so every row counts as a different person. If people answered several items, the "
    "standard errors are too small",
    Advice(": name the column that identifies them with rater= (--rater)", option="rater"),
    ".",
)


def traits_meant_for_items(traits: Sequence[str], items: Sequence[Any]) -> list[str]:
    """As many nodes' traits as items, which begin the items' names or could be scales of two or more items."""
    if len(traits) != len(items) or len(set(traits)) == 1 or any(_OF_NODES.search(spelling(name)) for name in traits):
        return []
    named_alike = all(any(spelling(item).startswith(spelling(trait)) for item in items) for trait in traits)
    if not named_alike and min(map(traits.count, traits)) < 2:
        return []
    meaning = f" names a trait for each of the tree's {len(traits)} nodes, and not for each item."
    remedy = " If the items belong to different scales, give each scale's items in scales= (--scales)."
    return [Note("traits=", Advice(" (--traits)"), meaning, Advice(remedy, option="scales"))]


def unnamed_raters(wide: pd.DataFrame) -> list[str]:
    """A column that is named like an identifier and repeats, in data whose rows are about to count as raters."""
    for name, column in wide.items():
        if _OF_PEOPLE.fullmatch(spelling(name)):
            rows, people = column.count(), column.nunique()
            if rows > people >= (2 if name == "rater" else max(rows / 50, 2)):
                return [
                    Note(
                        f"Each of the {len(wide):,} rows counts as a different person, but {name!r} has only "
                        f"{people:,} different values.",
                        Advice(f" If it identifies people, give rater={name!r} (--rater).", option="rater"),
                    )
                ]
    return []


def forgotten_raters(data: pd.DataFrame, roles: Roles, used: Mask) -> list[str]:
    """The same for a model without rater= or item=, as after `to_long`. A column that has a role is not forgotten."""
    if roles.rater is not None or roles.item is not None:
        return []
    people = [name for name in data.columns if _OF_PEOPLE.fullmatch(spelling(name))]
    if not people or set(people) & set(roles.columns(data)):
        return []
    found = unnamed_raters(data.loc[used, people])
    if "item" not in data.columns:
        return found
    return [Note(each, Advice(" Give item='item' (--item) too.", option="item")) for each in found]


def in_another_case(option: str, wanted: Any, chosen: Sequence[Any], choices: Sequence[Any]) -> list[str]:
    """A name such as q3, which a pattern passed over although it chose Q1 and Q2."""
    shapes = set(map(shape_of, chosen))
    taken = set(map(spelling, chosen))
    patterns = [each for each in np.ravel(np.array(wanted, dtype=object)) if isinstance(each, str)]
    patterns = [each for each in patterns if spelling(each) not in taken]
    alike = [name for name in choices if shape_of(name) in shapes and spelling(name) not in taken]
    if not (passed := [name for name in alike if any(matches(pattern, name) for pattern in patterns)]):
        return []
    fact = f"{option}= leaves out {listing(map(repr, passed))}, which it matches only in another letter case."
    return [Note(fact, Advice(f" If that is not meant, list the items in {option}= (--{option}).", option=option))]


def records_among_items(items: Sequence[Any], named: Sequence[Any]) -> list[str]:
    """Columns that only a pattern chose, and that are named like a survey tool's records, as Q1_DO_2 is."""
    suspects = [name for name in items if _OF_RECORDS.search(str(name)) and name not in named]
    if len(suspects) in (0, len(items)):
        return []
    return [_also_matched(suspects, "a record of display order, timing or free text, and is probably no item")]


def summaries_among_items(items: pd.DataFrame, named: Sequence[Any]) -> list[str]:
    """A column that only a pattern chose, and that is named like a scale's score or is the others' rounded mean."""
    suspects = [name for name in items if _OF_SUMMARIES.search(spelling(name))]
    suspects = suspects if 2 * len(suspects) < items.shape[1] else []
    if items.shape[1] > 3 and all(is_numeric(column) for _, column in items.items()):
        values = items.iloc[:_MOST_RATERS].dropna().to_numpy(dtype=float)
        values = values[np.isfinite(values).all(axis=1)]
        values = values[np.ptp(values, axis=1) > 1]  # Among answers that are all alike, each is near the mean.
        others = (values.sum(axis=1, keepdims=True) - values) / (items.shape[1] - 1)
        suspects += list(items.columns[(np.abs(values - others) < 0.501).all(axis=0) & (len(values) >= 20)])
    suspects = [name for name in dict.fromkeys(suspects) if name not in named]
    if not suspects:
        return []
    return [_also_matched(suspects, "a summary of the other items and would count their answers twice")]


def _also_matched(names: Sequence[Any], likeness: str) -> str:
    return Note(
        "items=",
        Advice(" (--items)"),
        f" also matches {listing(map(repr, names))}, which looks like {likeness}.",
        Advice(" List the items, or use a narrower pattern.", option="items"),
    )
