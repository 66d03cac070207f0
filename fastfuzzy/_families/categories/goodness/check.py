"""Goodness of fit: what the model expects of patterns, items, pairs of items, widths and the cores alone."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.fit import Fit
from fastfuzzy._families.categories.base import CategoryModel
from fastfuzzy._inference.goodness.calibration import discrepancy, flagged, quantiles, two_sided_p, upper_p
from fastfuzzy._inference.goodness.driver import Check, Outcome, Replicate
from fastfuzzy._inference.tables import display_order
from fastfuzzy._model.parameters import positions
from fastfuzzy._support import checks
from fastfuzzy._support.arrays import Floats, Ints
from fastfuzzy._support.notes import Note

from .discrepancies import MOST_PAIRED_ITEMS, Discrepancies, measure
from .findings import PValues, findings
from .patterns import PatternCounter
from .report import GoodnessOfFit
from .without_spreads import CoreRefitter, borrows_sigma, fit_cores


class _Measured(NamedTuple):
    """One replicate's discrepancies, its estimates, and those from its cores alone if they were refitted."""

    discrepancies: Discrepancies
    theta: Floats
    cores: Floats | None


@dataclass(frozen=True, eq=False)
class CategoryCheck(Check[_Measured]):
    """`cores` is the fit without the spreads, if the model has any."""

    family: CategoryModel
    counter: PatternCounter
    cores: Fit | None
    core_refitter: CoreRefitter | None

    @classmethod
    def of(cls, family: CategoryModel, fit: Fit, data: Prepared) -> "CategoryCheck":
        cores = fit_cores(family, fit) if family.fuzzy else None
        may_differ = family.informs_traits or fit.spec.random_width
        refitter = CoreRefitter.of(fit, cores) if cores and cores.diagnosis.usable and may_differ else None
        return cls(family, PatternCounter.of(family, data.sample), cores, refitter)

    def measure(self, replicates: Sequence[Replicate]) -> list[_Measured]:
        cores: Iterable[Floats | None] = [None] * len(replicates)
        if self.core_refitter and replicates:
            cores = self.core_refitter(
                [each.sample for each in replicates], np.array([each.theta for each in replicates])
            )
        return [
            _Measured(measure(self.counter, each.sample, each.distribution, each.likelihood), each.theta, own)
            for each, own in zip(replicates, cores, strict=True)
        ]

    def _notes(self, fit: Fit, data: Prepared, drawn: Sequence[_Measured]) -> Iterator[str]:
        if self.cores and not self.cores.diagnosis.usable:
            yield Note("The cores alone give no estimates to compare with: ", self.cores.message, ".")
        elif self.cores and borrows_sigma(fit):
            yield "One core a rater barely identifies sigma, so for the cores alone it is held at its estimate."
        if data.sample.items > MOST_PAIRED_ITEMS:
            yield f"Pairs are not examined for more than {MOST_PAIRED_ITEMS} items."
        if failed := sum(each.cores is not None and bool(np.isnan(each.cores).all()) for each in drawn):
            yield f"The gaps are judged without {checks.counted(failed, 'refit')} of the cores alone that failed."

    def report(self, fit: Fit, data: Prepared, drawn: Sequence[_Measured], outcome: Outcome) -> GoodnessOfFit:
        counter = self.counter
        cores = self.cores if self.cores and self.cores.diagnosis.usable else None
        own = measure(counter, data.sample, fit.distribution)
        others = Discrepancies._make(
            np.reshape([each.discrepancies[k] for each in drawn], (len(drawn), len(values)))
            for k, values in enumerate(own)
        )
        table = pd.DataFrame(counter.patterns + np.array([data.roles.lowest, 0, 0]), columns=["c", "l", "r"])
        observed = counter.observed(data.sample).sum(axis=0)
        expected = observed - own.excess
        crisp = counter.crisp
        table["observed"], table["expected"] = observed.round().astype(np.int64), np.maximum(expected, 0)
        table["residual"] = own.excess / np.sqrt(np.maximum(expected, 1e-300))
        table["lower"], table["upper"] = np.maximum(expected + quantiles(others.excess, 0.025, 0.975), 0)
        table["pooled"] = _pooled(counter, data)
        crisp_p = two_sided_p(own.excess[crisp].sum(keepdims=True), others.excess[:, crisp].sum(axis=1, keepdims=True))
        check = GoodnessOfFit(
            table=table,
            statistic=float(own.total[0]),
            p_value=float(upper_p(own.total, others.total)[0]),
            crisp_observed=round(observed[crisp].sum()),
            crisp_expected=float(expected[crisp].sum()),
            crisp_p_value=np.nan if crisp.all() else float(crisp_p[0]),
            items=_in_order(_item_table(data.items, own, others), data),
            pairs=_in_order(_pair_table(data.items, own, others), data),
            width=_banded("observed", own.width, others.width),
            cores=_core_table(fit, cores, drawn).iloc[display_order(cores, data)].reset_index(drop=True)
            if cores
            else pd.DataFrame(),
            labels=data.roles.labels,
            _parameter_labels=fit.parameters.labels,
            **outcome._replace(notes=(*outcome.notes, *self._notes(fit, data, drawn)))._asdict(),
        )
        tables = {name: getattr(check, name) for name in ("items", "pairs", "width", "cores")}
        p = PValues(check.p_value, _cores_p(counter, expected, own, others), check.crisp_p_value)
        found = findings(self.family, fit, p, tables, data)
        return replace(check, findings=tuple(found))


def _cores_p(counter: PatternCounter, expected: Floats, own: Discrepancies, drawn: Discrepancies) -> float:
    """For Pearson's statistic over the cores, whatever their spreads."""
    of_core = np.eye(counter.family.levels)[counter.patterns[:, 0]]
    scale = np.maximum(expected @ of_core, 1)
    data, refits = (((each.excess @ of_core) ** 2 / scale).sum(axis=-1, keepdims=True) for each in (own, drawn))
    return float(upper_p(data, refits)[0])


def _pooled(counter: PatternCounter, data: Prepared) -> Ints:
    changed = (data.marks != np.array(data.sample.marks)).any(axis=0) & counter.family.fuzzy
    return counter.observed(data.sample.take(changed)).sum(axis=0).round().astype(np.int64)


def _in_order(table: pd.DataFrame, data: Prepared) -> pd.DataFrame:
    ranks = dict(zip(data.items, np.argsort(data.item_order), strict=True))
    keys = [name for name in ("item", "first", "second") if name in table]
    return table.sort_values(keys, key=lambda column: column.map(ranks), ignore_index=True) if keys else table


def _banded(name: str, observed: Floats, replicates: Floats) -> pd.DataFrame:
    lower, expected, upper = quantiles(replicates, 0.025, 0.5, 0.975)
    columns = {name: observed, "expected": expected, "lower": lower, "upper": upper}
    return pd.DataFrame(columns | {"p_value": two_sided_p(observed, replicates)})


def _item_table(items: list[Any], own: Discrepancies, drawn: Discrepancies) -> pd.DataFrame:
    if len(items) == 1:
        return pd.DataFrame()
    table = pd.DataFrame({"item": items, "g2": own.by_item, "g2_p_value": upper_p(own.by_item, drawn.by_item)})
    # A small G² is no misfit, so it is raised to the median. The root makes it less skewed.
    floor = quantiles(drawn.by_item, 0.5)[0]
    roots = [np.sqrt(np.maximum(np.maximum(d.by_item, floor), 0)) for d in (own, drawn)]
    if not len(own.infit):
        flags = flagged(own.by_item, drawn.by_item, upper_only=True)
        return table.assign(p_value=table.g2_p_value, flagged=flags, discrepancy=discrepancy(*roots))
    joint = [np.hstack([root, d.infit]) for root, d in zip(roots, (own, drawn), strict=True)]  # One family.
    return table.join(_banded("infit", own.infit, drawn.infit)).assign(
        flagged=flagged(joint[0], joint[1]).reshape(2, -1).any(axis=0),
        discrepancy=np.fmax(*discrepancy(*joint).reshape(2, -1)),
    )


def _pair_table(items: list[Any], own: Discrepancies, drawn: Discrepancies) -> pd.DataFrame:
    if not len(own.pairs):
        return pd.DataFrame()
    table = pd.DataFrame(itertools.combinations(items, 2), columns=["first", "second"])
    table = table.join(_banded("q3", own.pairs, drawn.pairs))
    return table.assign(flagged=flagged(own.pairs, drawn.pairs), discrepancy=discrepancy(own.pairs, drawn.pairs))


def _core_table(fit: Fit, cores: Fit, drawn: Sequence[_Measured]) -> pd.DataFrame:
    shared = positions(fit.parameters.names, cores.parameters.names)
    with np.errstate(invalid="ignore"):  # Two infinite α have no gap.
        gap = fit.limiting_theta[shared] - cores.limiting_theta
        gaps = np.concatenate(
            [
                np.empty((0, len(shared))),
                *([each.theta[shared] - each.cores] for each in drawn if each.cores is not None),
            ]
        )
    if borrows_sigma(fit):  # It has no gap to judge.
        gaps[:, cores.parameters.sigma] = np.nan
    gap, gaps = (np.where(np.isfinite(values), values, np.nan) for values in (gap, gaps))
    columns = {"parameter": cores.parameters.names, "estimate": fit.limiting_theta[shared], "se": fit.errors[shared]}
    columns |= {"cores": cores.limiting_theta, "cores_se": cores.errors, "gap": gap}
    columns |= {"p_value": two_sided_p(gap, gaps), "flagged": flagged(gap, gaps), "discrepancy": discrepancy(gap, gaps)}
    return pd.DataFrame(columns)
