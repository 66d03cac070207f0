"""From a table to a sample, in named steps."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fastfuzzy._model.sample import Sample, at_occasions
from fastfuzzy._model.specification import Specification
from fastfuzzy._model.survey import Survey
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.checks import counted
from fastfuzzy._support.errors import DataWarning, InputError, warn
from fastfuzzy._support.names import choose

from . import keying, stray_codes, suspicions
from .columns import ORIGIN, find_column, is_numeric, name_rows
from .covariates import level_codes, warn_of_near_twins
from .design import Encoder, build_encoder
from .items import reading_order
from .reader import reader_of
from .roles import Roles
from .rows import Columns, Selection, read_columns, select_rows
from .survey import survey_notes, survey_of
from .value_labels import recoded_since, without_missing_labels

__all__ = ["Prepared", "Roles", "prepare"]

_ONE_UNNAMED = pd.Index([None])


@dataclass(frozen=True, eq=False)
class Prepared:
    """The rows used, as arrays and as they were given."""

    roles: Roles
    sample: Sample  # As recorded in the likelihood, so after pooling.
    marks: Ints  # The sample's marks, before pooling.
    rows: pd.DataFrame
    variables: pd.DataFrame  # The formula's columns, as numbers and factors.
    used: Mask
    encoder: Encoder
    width_encoder: Encoder
    raters: pd.Index
    items: list[Any]
    item_order: Ints  # For tables and plots.
    mirrored: Mask  # By item.
    occasions: list[Any]
    counts: dict[str, int]
    notes: tuple[str, ...]
    survey: Survey | None

    @property
    def encoders(self) -> tuple[Encoder, Encoder]:
        return self.encoder, self.width_encoder

    @property
    def reversed_items(self) -> list[Any]:
        return list(itertools.compress(self.items, self.mirrored))

    def labels_of_rows(self, option: str, given: Any) -> pd.Series:
        """Of a label for each row of the data, those of the rows used. A Series is matched by its index."""
        index = self.rows.index
        one_a_row = np.shape(given) == self.used.shape
        by_index = isinstance(given, pd.Series) and not (one_a_row and given.index[self.used].equals(index))
        if by_index and given.index.is_unique and index.is_unique and index.isin(given.index).all():
            return given.reindex(index)
        if not one_a_row:
            raise InputError(
                f"{option} must be a column's name, or {len(self.used)} labels, one for each row of the data."
            )
        if by_index:
            warn(
                f"{option} is a Series whose index cannot be matched to the data's, so its labels are taken in order. "
                "If that is meant, give its .to_numpy().",
                DataWarning,
            )
        return pd.Series(given).iloc[self.used]

    def occasion_codes(self, data: pd.DataFrame) -> Ints:
        """The occasion of each row of new data, or −1 where it is missing."""
        column = find_column(data, self.roles.occasion)
        return level_codes(data, column, self.occasions, noun="an occasion").astype(np.int64)

    def encode(self, data: pd.DataFrame) -> Floats:
        """The sample's covariates for new data, with NaN in the rows that lack a value."""
        names = [find_column(data, name) for name in self.roles.covariates]
        data = without_missing_labels(data, names, self.roles.missing)
        for name in self.roles.covariates:
            if is_numeric(self.variables[name]):
                _warn_of_recoding(self, data, name)
        return np.hstack([encoder.encode(data, self.roles.missing) for encoder in self.encoders])


class _Groups(NamedTuple):
    """Raters, items or occasions: each row's number, and each number's name."""

    codes: Ints
    names: pd.Index


def prepare(data: pd.DataFrame, spec: Specification, roles: Roles, fitted: Prepared | None = None) -> Prepared:
    """With `fitted`, the data are new raters, who get its items and its covariates' coding."""
    table, doubts = roles.as_declared(data)
    columns = read_columns(table, spec, roles)
    if fitted is not None:
        columns = _as_fitted(table, columns, fitted)
    backwards = _reversed_items(roles, columns.item) if fitted is None else fitted.reversed_items
    selection = select_rows(table, spec, roles, columns, backwards)
    _warn([*doubts, *selection.warnings])

    used = selection.used
    raters = _raters(data, roles, columns, used)
    items = _items(roles, columns, used, fitted)
    encoders, matrix = _design(table, spec, roles, columns, used, raters.codes, fitted)
    sample = _sample(selection, matrix, raters, items, columns.weights[used])
    if occasions := _occasions(table, roles, columns, used, fitted):
        sample = replace(sample, occasion=occasions.codes)
    sample = spec.recorded(sample)
    if survey := survey_of(roles, columns, used, raters.codes):
        sample = replace(sample, weights=survey.weights)
    if roles.rater is not None and roles.item is not None:
        _warn_of_repeats(data, used, sample)

    names = list(items.names)
    variables = columns.covariates if used.all() else columns.covariates[used]
    order = _item_order(data, roles, items) if fitted is None else fitted.item_order
    suspected = []
    if fitted is None:
        factors = roles.formula.declared_factors | roles.width.declared_factors
        suspected += stray_codes.undeclared(variables.drop(columns=list(factors)) if factors else variables)
        suspected += stray_codes.among_unmeasured(table, roles, used)
        suspected += stray_codes.in_unused_columns(table, roles, used)
        suspected += [*roles.formula.doubts, *roles.width.doubts]
        suspected += reader_of(spec).suspicions(spec, roles, sample, names, columns.marks[:, used])
        suspected += suspicions.forgotten_raters(data, roles, used)
        suspected += _about_items(spec, roles, sample, names, order, backwards)
    _warn(suspected)
    return Prepared(
        roles=roles,
        sample=sample,
        marks=selection.marks,
        rows=data[used],
        variables=variables,
        used=used,
        encoder=encoders[0],
        width_encoder=encoders[1],
        raters=raters.names,
        items=names,
        item_order=order,
        mirrored=np.array([name in backwards for name in names]),
        occasions=list(occasions.names) if occasions else [],
        counts=selection.counts,
        notes=(*_notes(data, selection, backwards), *doubts, *suspected, *survey_notes(roles, survey)),
        survey=survey,
    )


def _warn(messages: list[str]) -> None:
    for message in messages:
        warn(message, DataWarning)


def _warn_of_recoding(fitted: Prepared, data: pd.DataFrame, name: str) -> None:
    _warn(recoded_since(fitted.rows, find_column(fitted.rows, name), data, find_column(data, name)))


def _as_fitted(data: pd.DataFrame, columns: Columns, fitted: Prepared) -> Columns:
    """New raters' items under the fit's own names, which decide what is mirrored and which α applies."""
    roles = fitted.roles
    for name in () if roles.labels else roles.points:
        _warn_of_recoding(fitted, data, name)
    if roles.item is None:
        return columns
    answered = ~columns.incomplete
    codes = np.full(len(data), -1)
    codes[answered] = level_codes(data[answered], find_column(data, roles.item), fitted.items, noun="an item")
    return replace(columns, item=pd.Categorical.from_codes(codes, fitted.items))


def _reversed_items(roles: Roles, item: pd.Categorical | None) -> list[Any]:
    if roles.reverse is None or (np.iterable(roles.reverse) and not len(roles.reverse)):  # type: ignore[arg-type]
        return []
    if item is None:
        raise InputError("reverse needs item= (--item), the column that says which item a row answers.")
    names = item.categories.tolist()
    chosen = choose("reverse", roles.reverse, names)
    _warn(suspicions.in_another_case("reverse", roles.reverse, chosen, names))
    return chosen


def _groups(name: Any, labels: pd.Categorical) -> _Groups:
    labels = labels.remove_unused_categories()
    warn_of_near_twins(name, labels)
    return _Groups(labels.codes.astype(np.int64), labels.categories.rename(name))


def _raters(data: pd.DataFrame, roles: Roles, columns: Columns, used: Mask) -> _Groups:
    if columns.rater is None:
        return _Groups(np.arange(used.sum()), data.index.copy() if used.all() else data.index[used])
    return _groups(roles.rater, columns.rater[used])


def _items(roles: Roles, columns: Columns, used: Mask, fitted: Prepared | None) -> _Groups:
    if columns.item is None:
        return _Groups(np.zeros(used.sum(), dtype=np.int64), _ONE_UNNAMED)
    if fitted is not None:
        return _Groups(columns.item.codes[used].astype(np.int64), columns.item.categories)
    items = _groups(roles.item, columns.item[used])
    if len(items.names) > limits.ITEMS:
        raise InputError(f"Column {roles.item!r} has {len(items.names):,} items; the limit is {limits.ITEMS:,}.")
    return items


def _occasions(
    data: pd.DataFrame, roles: Roles, columns: Columns, used: Mask, fitted: Prepared | None
) -> _Groups | None:
    if columns.occasion is None:
        return None
    if fitted is not None:
        return _Groups(fitted.occasion_codes(data[used]), pd.Index(fitted.occasions))
    occasions = _groups(roles.occasion, columns.occasion[used])
    if len(occasions.names) < 2:
        raise InputError(f"Column {roles.occasion!r} has only one occasion in the rows used. Leave occasion= out.")
    return occasions


def _item_order(data: pd.DataFrame, roles: Roles, items: _Groups) -> Ints:
    """Only items that were sorted as text have another order for reading."""
    is_text = isinstance(items.names[0], str)
    if is_text and not isinstance(data[find_column(data, roles.item)].dtype, pd.CategoricalDtype):
        return reading_order(list(items.names), items.codes)
    return np.arange(len(items.names))


def _design(
    data: pd.DataFrame,
    spec: Specification,
    roles: Roles,
    columns: Columns,
    used: Mask,
    raters: Ints,
    fitted: Prepared | None,
) -> tuple[tuple[Encoder, Encoder], Floats]:
    """The encoders of the formula and of the width, and their columns side by side."""
    if fitted is not None:
        return fitted.encoders, fitted.encode(data)[used]
    weights = columns.weights[used]
    encoder, matrix = build_encoder(roles.formula, columns.variables, data, used, raters, weights)
    if spec.by_item and (name := roles.crossed_item(data)):
        encoder = encoder.without(roles.formula.main_effects[name])
        matrix = np.delete(matrix, encoder.absorbed, axis=1)
    width_encoder, width_matrix = build_encoder(roles.width, columns.widths, data, used, raters, weights)
    return (encoder, width_encoder), np.hstack([matrix, width_matrix])


def _sample(selection: Selection, matrix: Floats, raters: _Groups, items: _Groups, weights: Floats) -> Sample:
    by_rater = np.empty(len(raters.names))
    by_rater[raters.codes] = weights
    core, left, right, *top = selection.marks
    return Sample(core, left, right, matrix, raters.codes, items.codes, by_rater, len(items.names), *top)


def _warn_of_repeats(data: pd.DataFrame, used: Mask, sample: Sample) -> None:
    """Answers that a covariate tells apart, as at two visits, are meant to repeat."""
    pairs = at_occasions(sample.rater, sample.occasion) * sample.items + sample.item
    if not pd.Index(pairs).has_duplicates:
        return
    repeated = np.zeros(len(data), dtype=bool)
    repeated[used] = pd.DataFrame(np.column_stack([pairs, sample.covariates])).duplicated()
    if repeated.any():
        warn(f"A rater answers the same item again in {name_rows(data, repeated)}. Every answer is used.", DataWarning)


def _about_items(
    spec: Specification, roles: Roles, sample: Sample, items: list[Any], order: Ints, backwards: list[Any]
) -> list[str]:
    if sample.items == 1:
        return []
    found = [suspicions.ITEMS_WITHOUT_RATERS] if roles.rater is None else []
    if spec.scales:
        return found + keying.reverse_keyed_in_scales(
            sample, items, backwards, spec.for_items(items).scale_of, bool(spec.slopes)
        )
    if roles.rater is not None:
        found += keying.reverse_keyed(sample, items, backwards, bool(spec.slopes))
    return found + suspicions.traits_meant_for_items(spec.node_traits, [items[j] for j in order])


def _notes(data: pd.DataFrame, selection: Selection, backwards: list[Any]) -> list[str]:
    notes = [*data.attrs.get(ORIGIN, {}).get("notes", ()), *selection.warnings]
    if weightless := selection.counts["zero_weight"]:
        notes.append(f"{counted(weightless, 'row')} of weight zero left out.")
    if backwards:
        notes.append(f"Reversed: {checks.listing(backwards, 20)}.")
    return notes
