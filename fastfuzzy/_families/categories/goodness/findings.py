"""What flagged measures of fit mean, in words, and which option to try next."""

from collections.abc import Container, Iterator, Mapping
from typing import Any

import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._families.categories.base import CategoryModel
from fastfuzzy._inference.goodness.calibration import FAMILY_LEVEL
from fastfuzzy._inference.goodness.report import worst_first
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

_STEPS = Advice("spread='steps' (--spread steps)", spread="steps")
_LAST_RESORT = Advice("further covariates, and report errors='robust' (--errors robust)", errors="robust")
_WIDTH_COVARIATES = Advice("covariates in width= (--width)", width=True)
_MOST_NAMED = 6


def findings(
    family: CategoryModel,
    fit: Fit,
    patterns_p: float,
    crisp_p: float,
    tables: Mapping[str, pd.DataFrame],
    data: Prepared,
) -> Iterator[str]:
    """A sentence or two for each kind of measure that is flagged. `tables` are those of `GoodnessOfFit`."""
    spec = fit.spec
    flags = {
        name: worst_first(table[table.flagged], _MOST_NAMED) for name, table in tables.items() if "flagged" in table
    }
    if crisp_p <= FAMILY_LEVEL:
        yield Note("The number of crisp responses is not what the model expects.", _try(_for_spreads(fit)))
    if patterns_p <= FAMILY_LEVEL:
        option = _for_spreads(fit) if spec.family.informs_traits and (spec.by_node or crisp_p <= FAMILY_LEVEL) else ""
        what = "response patterns" if spec.family.fuzzy else "categories"
        yield Note(f"The {what} are not used as the model expects.", _try(option or _for_cores(family, fit)))
    if len(items := flags.get("items", ())):
        yield from _items(family, fit, pd.DataFrame(items), data)
    if len(pairs := flags.get("pairs", pd.DataFrame())):
        names = listing((f"{a} with {b}" for a, b in zip(pairs["first"], pairs["second"], strict=True)), _MOST_NAMED)
        yield Note(f"The traits do not explain how some items go together: {names}.", _try(_for_pairs(fit)))
    for width in tables["width"].itertuples():
        if width.p_value <= FAMILY_LEVEL:
            more = width.observed > width.expected
            option = _for_widths(fit) if more else _for_spreads(fit)
            yield Note(f"Raters differ {'more' if more else 'less'} in width than the model expects.", _try(option))
    if len(cores := flags.get("cores", pd.DataFrame())):
        option = (
            _STEPS
            if spec.family.informs_traits
            else Advice("spread='none' (--spread none), and report both fits", spread="none")
        )
        yield Note(
            f"The spreads move {listing(cores.parameter, _MOST_NAMED)} away from what the cores say.", _try(option)
        )


def _try(*remedy: str) -> Advice:
    return Advice(" Try ", *remedy, ".")


def _items(family: CategoryModel, fit: Fit, flagged: pd.DataFrame, data: Prepared) -> Iterator[str]:
    spec = fit.spec
    none = pd.Series(False, flagged.index)
    loose, tight = (
        (flagged.infit > flagged.upper, flagged.infit < flagged.lower) if "infit" in flagged else (none, none)
    )
    slopes = (
        _for_cores(family, fit)
        if spec.slopes or not (spec.by_item and spec.by_node)
        else Advice("slopes='item' (--slopes item)", slopes="item")
    )
    own_width = spec.family.has_width and spec.by_item and spec.by_node
    of_patterns = (
        Advice("the item as a factor in width= (--width)", width=data.roles.item)
        if own_width
        else _for_cores(family, fit)
    )
    if spec.family.informs_traits and spec.by_item and spec.by_node:
        of_patterns = _STEPS
    reverse = _about_keys(flagged["item"][loose].tolist()[:_MOST_NAMED], data.reversed_items)
    for rows, fact, advice in (
        (loose, "follow the raters' scores less than expected.", Note(_try(slopes), reverse)),
        (tight, "follow the raters' scores more closely than expected.", _try(slopes)),
        (~loose & ~tight, "are not spread over the scale as expected.", _try(of_patterns)),
    ):
        if rows.any():
            yield Note(f"Responses to {listing(flagged['item'][rows], _MOST_NAMED)} {fact}", advice)


def _about_keys(items: list[Any], reversed_items: Container[Any]) -> str:
    """Any of those items may be keyed the wrong way, whether it is reversed or not."""
    mirrored = [item for item in items if item in reversed_items]
    parts = []
    if plain := [item for item in items if item not in reversed_items]:
        which = f"any of {listing(plain)}" if len(plain) > 1 else plain[0]
        parts.append(f" If {which} is worded the other way, name it in reverse= (--reverse).")
    if mirrored:
        which = f"any of {listing(mirrored)}" if len(mirrored) > 1 else mirrored[0]
        parts.append(f" If {which} was reversed by mistake, take it out of reverse= (--reverse).")
    return Advice(*parts, option="reverse")


def _repeated(fit: Fit) -> bool:
    sample = fit.observed.sample
    return len(sample.rater) > len(sample.weights)


def _for_cores(family: CategoryModel, fit: Fit) -> str:
    """The first option, from the cheapest on, that the model does not have yet."""
    spec = fit.spec
    several = fit.observed.sample.items > 1
    alpha = "item:node" if several else "node"
    if (several and not spec.by_item) or (spec.nodes > 1 and not spec.by_node):
        return Advice(f"alpha='{alpha}' (--alpha {alpha})", alpha=alpha)
    if several and _repeated(fit) and (richer := family.richer_models(spec.trait_of, spec.cross_loading, spec.slopes)):
        return richer[0]
    if spec.family.has_width:
        return _WIDTH_COVARIATES
    return _LAST_RESORT


def _for_spreads(fit: Fit) -> str:
    return _for_widths(fit) if fit.spec.family.has_width else _STEPS


def _for_widths(fit: Fit) -> str:
    if not fit.spec.family.has_width:
        return Advice(
            "spread='steps' with random_width=True (--spread steps --random-width)", spread="steps", random_width=True
        )
    if _repeated(fit) and not fit.spec.random_width:
        return Advice("random_width=True (--random-width)", random_width=True)
    return _WIDTH_COVARIATES


def _for_pairs(fit: Fit) -> str:
    if not fit.spec.scales:
        return Advice(
            "scales= (--scales), for a trait for each set of related items, or leave out one of a pair", option="scales"
        )
    return Advice("other scales= (--scales), or leave out one item of each pair", option="scales")
