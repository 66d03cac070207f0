"""What flagged measures of fit mean, in words, and which option to try next."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._families.categories.base import CategoryModel
from fastfuzzy._inference.goodness.calibration import FAMILY_LEVEL
from fastfuzzy._inference.goodness.report import worst_first
from fastfuzzy._support.checks import listing
from fastfuzzy._support.notes import Advice, Note

from .rival import better_spreads

_STEPS = Advice("spread='steps' (--spread steps)", spread="steps")
_LAST_RESORT = Advice("further covariates, and report errors='robust' (--errors robust)", errors="robust")
_WIDTH_COVARIATES = Advice("covariates in width= (--width)", width=True)
_MOST_NAMED = 6


class PValues(NamedTuple):
    """For the counts of the patterns, of their cores alone, and of crisp responses."""

    patterns: float
    cores: float
    crisp: float


def findings(
    family: CategoryModel, fit: Fit, p: PValues, tables: Mapping[str, pd.DataFrame], data: Prepared
) -> Iterator[str]:
    """A sentence or two for each kind of measure that is flagged. `tables` are those of `GoodnessOfFit`."""
    spec = fit.spec
    flags = {name: worst_first(table[table.flagged]) for name, table in tables.items() if "flagged" in table}
    crisp, patterns = p.crisp <= FAMILY_LEVEL, p.patterns <= FAMILY_LEVEL
    width = tables["width"][tables["width"].p_value <= FAMILY_LEVEL]
    more_varied = bool((width.observed > width.expected).any())
    # Where the report can tell what is wrong with the spreads, every finding that this could explain has that remedy.
    known = better_spreads(family, fit) if crisp or patterns else ""
    if more_varied and family.has_width and not known:
        known = _for_widths(fit)
    for_spreads = known or _for_spreads(fit)
    if crisp:
        yield Note("The number of crisp responses is not what the model expects.", _try(for_spreads))
    if patterns:
        if family.informs_traits:  # Such spreads distort the cores too.
            of_spreads = spec.by_node or crisp
        else:
            of_spreads = family.fuzzy and (bool(known) or p.cores > FAMILY_LEVEL)
        what = "response patterns" if family.fuzzy else "categories"
        option = for_spreads if of_spreads else _for_cores(family, fit)
        yield Note(f"The {what} are not used as the model expects.", _try(option))
    if len(items := flags.get("items", pd.DataFrame())):
        yield from _items(family, fit, items, data, known)
    if len(pairs := flags.get("pairs", pd.DataFrame())):
        yield _pairs(fit, pairs)
    if len(width):
        how = "more" if more_varied else "less"
        option = known or (_for_widths(fit) if more_varied else for_spreads)
        yield Note(f"Raters differ {how} in width than the model expects.", _try(option))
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


def _items(family: CategoryModel, fit: Fit, flagged: pd.DataFrame, data: Prepared, known: str) -> Iterator[str]:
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
    for rows, fact, advice in (
        (loose, "follow the raters' scores less than expected.", _try(slopes)),
        (tight, "follow the raters' scores more closely than expected.", _try(slopes)),
        (~loose & ~tight, "are not spread over the scale as expected.", _try(known or of_patterns)),
    ):
        if rows.any():
            yield Note(f"Responses to {listing(flagged['item'][rows], _MOST_NAMED)} {fact}", advice)


def _pairs(fit: Fit, flagged: pd.DataFrame) -> str:
    """Items that share more than the traits pull the raters' scores their way, which lowers other pairs' Q3."""
    names = flagged["first"].astype(str) + " with " + flagged["second"].astype(str)
    above = flagged.q3 > flagged.expected
    more, less = listing(names[above], _MOST_NAMED), listing(names[~above], _MOST_NAMED)
    scales = "other scales= (--scales)" if fit.spec.scales else "scales= (--scales), for a trait for each set of items"
    if not more:
        return Note(f"Some items go together less than expected: {less}.", _try(Advice(scales, option="scales")))
    lone = above.sum() == 1
    remedy = (
        "leaving out one of the two" if lone else Advice(scales, ", or leave out one of each pair", option="scales")
    )
    return Note(
        f"Some items go together more than the traits explain: {more}.",
        _try(remedy),
        f" Probably as a by-product, others go together less than expected: {less}." if less else "",
    )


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
