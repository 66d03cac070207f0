"""Differential item functioning: whether raters of different groups, alike in their traits, answer an item alike."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._data.columns import find_column
from fastfuzzy._data.covariates import read_labels, read_variables, warn_of_near_twins
from fastfuzzy._data.formula import parse_width
from fastfuzzy._data.prepare import Prepared
from fastfuzzy._data.value_labels import without_missing_labels
from fastfuzzy._estimation.fit import Fit, require_maximum
from fastfuzzy._inference.robust import RobustFit
from fastfuzzy._inference.scores.item_curves import expected_core
from fastfuzzy._inference.tables import level_name
from fastfuzzy._model.sample import at_occasions
from fastfuzzy._model.specification import Specification
from fastfuzzy._support.arrays import Floats, Mask
from fastfuzzy._support.checks import counted, listing
from fastfuzzy._support.documents import Document, Summary, Table, heading, number, p_value
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._support.names import choose
from fastfuzzy._support.notes import Advice, Note
from fastfuzzy._support.progress import counting
from fastfuzzy._support.text import aligned, printable
from fastfuzzy._support.workers import one_native_thread

from .anchors import SIZE, ItemTest, Tester, holm
from .difference import LEVEL, differences
from .shifted_items import Groups, ShiftedFit, fit_shifts

_MOST_GROUPS = 30


class DifTable(pd.DataFrame):
    """What `Result.dif` returns: a DataFrame that can also be set as a table for a paper. `attrs` has its notes."""

    def summary(self) -> Summary:
        """The table and its notes as text that also has `as_latex`, `as_html`, `as_csv` and `save`."""
        frame, notes = pd.DataFrame(self), self.attrs.get("notes", [])
        rows = [[_cell(name, value) for name, value in row.items()] for row in frame.to_dict("records")]
        header = [printable(name) for name in frame.columns]
        table = Table("Differential item functioning", list(map(heading, header)), rows, frame)
        return Summary.of([*aligned(header, rows), *notes], Document([table], notes))


def _cell(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else ""
    return p_value(value) if name.startswith("p_") else printable(str(value) if name == "item" else number(value, 2))


def dif(fit: Fit, data: Prepared, group: Any, anchors: Any, progress: bool | None) -> DifTable:
    if data.sample.items == 1:
        raise InputError("DIF needs several items: give item= (--item), the column that says which one a row answers.")
    require_maximum(fit, "A test of DIF")
    groups, given = _read_groups(data, group), _given_anchors(data, anchors)
    items = range(len(data.items))
    with counting("DIF", progress):
        shifted = fit_shifts(fit, data, groups, given)
        with one_native_thread():
            tester = Tester(shifted)
            of_shifts = tester.shifts.item
            held, unclear = tester.find_anchors() if given is None else (given[of_shifts], of_shifts[:0])
            tests = [tester.test((of_shifts == j) & (given is None or not given[j]), held) for j in items]
    used = np.isin(items, np.setdiff1d(of_shifts, of_shifts[~held])) if given is None else given
    table = _table(shifted, data, groups, tests, used, given is not None)
    doubts = _doubts(data, groups, tester, table, given is not None)
    in_doubt = [fit.parameters.traits[trait] for trait in unclear.tolist()]
    if in_doubt:
        doubts.append(
            Note(
                f"The items of {_called(fit, in_doubt)} have no clear majority that agrees, so the data cannot say "
                "which of them are shifted.",
                Advice(" Give anchors= (--anchors).", option="anchors"),
            )
        )
    for doubt in doubts:
        warn(doubt, DataWarning)
    found = DifTable(table.iloc[data.item_order].reset_index(drop=True))
    finite = ~np.isin(shifted.places, shifted.fit.diagnosis.culprits)
    gaps = differences(fit, data, groups, shifted, finite & ~table.flagged.to_numpy()[shifted.shifts.item])
    notes = [
        *_about_differences(fit, data, groups, gaps, _freed_items(data, shifted, table), in_doubt),
        *_method(fit, data, groups, table, given is not None),
        *_freed(fit, shifted),
        *doubts,
        *data.notes,
    ]
    found.attrs = {"group": groups.name, "levels": groups.levels, "units": fit.spec.trait_units}
    found.attrs |= {"differences": gaps, "notes": notes}
    return found


def _read_groups(data: Prepared, group: Any) -> Groups:
    if isinstance(group, str):
        name, missing = group, data.roles.missing
        rows = without_missing_labels(data.rows, [find_column(data.rows, name)], missing)
        values = read_variables(rows, parse_width(f"C(`{name}`)"), missing).iloc[:, 0].array
    else:
        name = str(getattr(group, "name", None) or "group")
        values = data.labels_of_rows("group", group).array
    labels = read_labels(pd.DataFrame({name: values}), name).remove_unused_categories()
    warn_of_near_twins(name, labels)
    if not 2 <= (count := len(labels.categories)) <= _MOST_GROUPS:
        advice = " Cut it into a few groups." if count > 2 else ""
        raise InputError(
            f"DIF compares 2 to {_MOST_GROUPS} groups, but {name!r} has {count:,} in the rows used.{advice}"
        )
    return Groups(name, labels.codes.astype(np.int64), labels.categories.tolist())


def _given_anchors(data: Prepared, anchors: Any) -> Mask | None:
    if anchors is None:
        return None
    chosen = choose("anchors", anchors, data.items)
    if not 0 < len(chosen) < len(data.items):
        raise InputError("anchors must name at least one item, and leave at least one to test.")
    return np.array([item in chosen for item in data.items])


def _main_traits(fit: Fit, items: int) -> list[int]:
    """What each item measures: its scale, if it has one, or else the first trait."""
    measured = fit.distribution.traits_measured(items)
    names = fit.parameters.traits
    scales = {"scale", *(name for name, _ in fit.spec.scales)}
    return [min(np.flatnonzero(own).tolist(), key=lambda d: names[d] not in scales, default=0) for own in measured]


def _table(
    shifted: ShiftedFit, data: Prepared, groups: Groups, tests: list[ItemTest], anchors: Mask, given: bool
) -> pd.DataFrame:
    fit, names = shifted.fit, shifted.fit.parameters.traits
    sigmas, mains = shifted.sigmas, _main_traits(fit, len(tests))
    rows = []
    further = dict[str, Floats]()
    locations = _locations(shifted, len(groups.levels))
    for j, (test, main) in enumerate(zip(tests, mains, strict=True)):
        own = np.flatnonzero(test.shifts.trait == main)
        sizes = dict.fromkeys(("shift", "se", "effect_size", "points"), np.nan)
        values, errors = shifted.units[j] * test.values, shifted.units[j] * test.errors
        if len(own):
            k = own[np.abs(test.values[own]).argmax()]
            sizes["shift"], sizes["se"] = values[k], errors[k]
            sizes["effect_size"] = values[k] / sigmas[main] if sigmas[main] else np.nan
            sizes["points"] = _points(shifted, j, test, test.shifts.group[k], locations)
        elif given and anchors[j]:
            sizes |= {"shift": 0.0, "effect_size": 0.0, "points": 0.0}
        row = {"item": data.items[j]} | ({"trait": names[main]} if len(names) > 1 else {}) | sizes
        rows.append(row | {"statistic": test.statistic, "df": len(test.values), "p_value": test.p_value})
        for group, trait, value, error in zip(test.shifts.group, test.shifts.trait, values, errors, strict=True):
            parts = [names[trait]] if trait != main else []
            if len(groups.levels) > 2:
                parts.append(str(groups.levels[group]))
            if parts:
                further.setdefault(f"shift[{','.join(parts)}]", np.full(len(tests), np.nan))[j] = value
                further.setdefault(f"se[{','.join(parts)}]", np.full(len(tests), np.nan))[j] = error
    table = pd.DataFrame(rows)
    table["p_adjusted"] = holm(table.p_value.to_numpy())
    return table.assign(flagged=table.p_adjusted < SIZE, anchor=anchors).join(pd.DataFrame(further))


def _locations(shifted: ShiftedFit, groups: int) -> Floats:
    """Each group's mean predictors, with a column a group. They are on the scale that the held shifts give."""
    sample, distribution = shifted.fit.observed.sample, shifted.fit.distribution
    theta = distribution.theta.copy()
    weights = sample.weights[sample.rater]
    theta[shifted.places[shifted.places >= 0]] = 0.0
    members = (shifted.groups == np.arange(groups)[:, None]) * weights
    means = members @ sample.covariates / np.maximum(members.sum(axis=1, keepdims=True), 1e-300)
    return replace(distribution, theta=theta).predictors(means)


def _points(shifted: ShiftedFit, item: int, test: ItemTest, group: int, locations: Floats) -> float:
    """What the item's shifts add to that group's expected answer."""
    fit, every = shifted.fit, shifted.shifts
    fitted = (every.item == item) & (every.group == group) & (shifted.places >= 0)
    tested = test.shifts.group == group
    with_shifts = locations[:, group].copy()
    with_shifts[every.trait[fitted]] += fit.theta[shifted.places[fitted]]
    without = with_shifts.copy()
    slopes = np.ones(len(without))
    if shifted.slopes is not None:
        slopes[every.trait[every.item == item]] = fit.theta[shifted.slopes[every.item == item]]
    traits = test.shifts.trait[tested]
    without[traits] -= test.values[tested] / slopes[traits]
    return float(np.subtract(*expected_core(fit.distribution, item, np.column_stack([with_shifts, without]))))


def _called(fit: Fit, traits: list[str]) -> str:
    return listing(map(repr, traits)) if len(fit.parameters.traits) > 1 else "the trait"


def _freed_items(data: Prepared, shifted: ShiftedFit, table: pd.DataFrame) -> dict[str, list[Any]]:
    """For each trait, the flagged items that depend on it."""
    shifts, flagged = shifted.shifts, [j for j in data.item_order if table.flagged[j]]
    return {
        name: [data.items[j] for j in flagged if j in shifts.item[shifts.trait == trait]]
        for trait, name in enumerate(shifted.fit.parameters.traits)
    }


def _about_differences(
    fit: Fit,
    data: Prepared,
    groups: Groups,
    gaps: list[dict[str, Any]],
    freed: dict[str, list[Any]],
    in_doubt: list[str],
) -> list[str]:
    notes = []
    for gap in gaps:
        trait, items = _called(fit, [gap["trait"]]), freed[gap["trait"]]
        opening = f"With {listing(items)} freed" if items else "With no item flagged"
        if gap["at"]:
            trait += " at " + " and ".join(
                f"{name} = {level_name(data, name, value)}" for name, value in gap["at"].items()
            )
        if gap["averaged_over"]:
            trait += f", on average over {listing(gap['averaged_over'])},"
        size = "has no estimate in SDs"
        if np.isfinite(gap["sds"]):
            sds, lower, upper = (number(gap[name], 2) for name in ("sds", "lower", "upper"))
            size = f"is {sds} SD ({LEVEL:.0%} interval {lower} to {upper})"
            if gap["trait"] in in_doubt:
                size += ", but other anchors could change that by more than the interval shows"
        notes.append(f"{opening}, the difference of {gap['group']!r} from {groups.levels[0]!r} in {trait} {size}.")
    if lacking := [name for name in fit.parameters.traits if name not in {gap["trait"] for gap in gaps}]:
        notes.append(f"No unflagged item links the groups in {listing(lacking)}, so that difference is not known.")
    return notes


def _method(fit: Fit, data: Prepared, groups: Groups, table: pd.DataFrame, given: bool) -> list[str]:
    other = repr(groups.levels[1]) if len(groups.levels) == 2 else "the group that differs most"
    kind = "robust Wald" if isinstance(fit, RobustFit) else "Wald"
    anchors = "given" if given else "found, and each is tested against the others"
    notes = [
        f"Each shift is of {other} from {groups.levels[0]!r} in {groups.name!r}, at the same traits. effect_size "
        "divides it by the trait's SD, and points is the change in the expected answer.",
        f"{table.flagged.sum()} of {counted(table.p_value.notna().sum(), 'item')} flagged at {SIZE:.0%}, by "
        f"{kind} tests with Holm's adjustment. The anchors were {anchors}.",
    ]
    if untested := fit.spec.family.words.dif:
        notes.append(untested)
    if not fit.spec.by_item:
        notes.append("For these tests, each item has its own alpha.")
    if fit.held_back:
        notes.append("These tests are made without the fit's bounds.")
    return notes


def _freed(fit: Fit, shifted: ShiftedFit) -> list[str]:
    """The assumptions of the user's model that the tests do without."""
    notes = []
    if fit.spec.family.fuzzy and not shifted.fit.spec.family.fuzzy:
        notes.append("These tests use the cores alone, since the groups widen differently or the spreads fit badly.")
    if freed := _more_by_item(fit.spec, shifted.fit.spec):
        notes.append(f"The items seem to differ in {' or '.join(freed)}, so for these tests each has its own.")
    if shifted.failed is not None:
        kinds = _more_by_item(fit.spec, shifted.failed)
        notes.append(
            f"The items seem to differ in {' or '.join(kinds)}, but the {' and '.join(kind + 's' for kind in kinds)} "
            f"have no estimates. Where the groups differ in a trait, a flag may be due to a {' or a '.join(kinds)}."
        )
    return notes


def _more_by_item(spec: Specification, freer: Specification) -> list[str]:
    """What each item has for itself only in the freer model."""
    kinds = ["slope"] if freer.slopes and not spec.slopes else []
    return [*kinds, "precision"] if spec.family.shares_noise and not freer.family.shares_noise else kinds


def _doubts(data: Prepared, groups: Groups, tester: Tester, table: pd.DataFrame, given: bool) -> list[str]:
    doubts = []
    lost = np.isin(np.arange(len(table)), tester.lost.item)
    if unknown := (groups.codes < 0).sum():
        doubts.append(f"{counted(unknown, 'row')} with no value of {groups.name!r} left out of the tests.")
    sitting = at_occasions(data.sample.rater, data.sample.occasion)  # The groups may well be the occasions.
    memberships = np.unique((sitting * len(groups.levels) + groups.codes)[groups.codes >= 0])
    counts = np.bincount(memberships // len(groups.levels), minlength=sitting.max() + 1)
    if mixed := len(np.unique(data.sample.rater[counts[sitting] > 1])):
        doubts.append(
            Note(
                f"{groups.name!r} varies within {counted(mixed, 'rater')}.",
                Advice(
                    " Unless it is meant to, as between two visits, check that its labels are in the order of the "
                    "data's rows."
                ),
            )
        )
    if lost.any():
        doubts.append(
            Note(
                f"A shift of {listing(table.item[lost])} has no finite estimate and is not tested, as when a whole "
                "group gives the same answer.",
                Advice(" Look at those answers by group."),
            )
        )
    if (untested := table.p_value.isna() & ~lost & ~(table.anchor & given)).any():
        several = f"each from several {data.survey.units}, " if data.survey else ""
        doubts.append(
            f"There is no test for {listing(table.item[untested])}. An item needs answers from the first group and "
            f"another, {several}and an anchor of its trait."
        )
    return doubts
