"""Data that can be fitted, but probably do not mean what the model would take them to. Each check returns warnings."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._support.arrays import Mask
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.names import matches, spelling
from fastfuzzy._support.notes import Advice, Note

from .columns import find_column, is_numeric
from .marked_columns import shape_of
from .roles import Roles

_USUAL_CODES = [
    sign * code
    for code in (9, 77, 88, 97, 98, 99, 99.9, 777, 888, 997, 998, 999, 9998, 9999, 99999, 999999)
    for sign in (1, -1)
]
_MOST_RATERS = 5000
# Names for a trait that show it to be meant for nodes, and names for a column that identifies people.
_OF_NODES = re.compile(r"node|mid|neutral|side|direction|extrem|intens|style|^[me]rs$")
_OF_PEOPLE = re.compile(
    r"(record|subject|subj|participant|respondent|person|patient|student|user|rater)[ _.-]?(id|no|nr|code|number)?|p?id"
)
_OF_SUMMARIES = re.compile(r"(mean|avg|average|median|sum|tot|total|score|index)$")

ITEMS_WITHOUT_RATERS: str = Note(
    "item= is given without rater=, so every row counts as a different person. If people answered several items, the "
    "standard errors are too small",
    Advice(": name the column that identifies them with rater= (--rater)", option="rater"),
    ".",
)


def undeclared_codes(variables: pd.DataFrame) -> list[str]:
    """A usual missing-value code that lies further from a covariate's other values than those do from each other."""
    found: list[str] = []
    for name, column in variables.items():
        values = column.to_numpy(dtype=float) if is_numeric(column) else np.zeros(1)
        if all(round(float(end), 4) not in _USUAL_CODES for end in (values.min(), values.max())):
            continue
        usual = np.isin(values.round(4), _USUAL_CODES) & (np.abs(values) >= max(abs(np.median(values)) + 1, 9))
        for size in np.unique(np.abs(values[usual])):  # A small code may be an ordinary value beside a large one.
            rest = values[~usual | (np.abs(values) < size)]
            distant = usual & (np.maximum(values - rest.max(), rest.min() - values) > max(2 * np.ptp(rest), 5))
            if np.ptp(rest) and distant.any():
                codes = [f"{code:g}" for code in np.unique(values[distant])]
                fact = (
                    f"Column {name!r} has {listing(codes)} in {counted(distant.sum(), 'row')}, far from its other "
                    f"values ({rest.min():g} to {rest.max():g})."
                )
                advice = (
                    f" If that is a missing-value code, declare it with missing={{{name!r}: [{', '.join(codes)}]}} "
                    f"(--missing {name}={','.join(codes)})."
                )
                found.append(Note(fact, Advice(advice, option="missing")))
                break
    return found


def codes_among_unmeasured(data: pd.DataFrame, roles: Roles, used: Mask) -> list[str]:
    """A code in the list for all columns that stands out among identifiers or weights, where 99 may be an ordinary one.

    A sampling weight is also searched for the usual codes.
    """
    found: list[str] = []
    weight = find_column(data, roles.sampling_weights) if isinstance(roles.sampling_weights, str) else None
    for name in roles.unmeasured(data):
        coded = roles.missing.found_in(data, name, name) & used if roles.missing.texts(name) else np.zeros(1, bool)
        if coded.any() and is_numeric(data[name]) and len(rest := data[name][used & ~coded]):
            coded &= ~data[name].between(rest.min() - 1, rest.max() + 1).to_numpy(dtype=bool, na_value=False)
        if coded.any():
            codes = data[name][coded].drop_duplicates().tolist()
            fact = f"Column {name!r} has {listing(codes)} in {counted(coded.sum(), 'row')}, which is used as it stands."
            advice = (
                " A list in missing= is for responses and covariates. To leave those rows out, give each column its "
                f"codes, as in missing={ ({name: codes})!r} (--missing {name}={codes[0]})."
            )
            found.append(Note(fact, Advice(advice, option="missing")))
        elif name == weight:
            found += undeclared_codes(data.loc[used, [name]])
    return found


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
    return [
        Note(
            "items=",
            Advice(" (--items)"),
            f" also matches {listing(map(repr, suspects))}, which looks like a summary of the other items "
            "and would count their answers twice.",
            Advice(" List the items, or use a narrower pattern.", option="items"),
        )
    ]
