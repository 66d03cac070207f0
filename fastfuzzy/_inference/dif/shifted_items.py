"""The model in which items may be shifted for each group. A shift is the coefficient of item × group on one trait."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from fastfuzzy._data.prepare import Prepared
from fastfuzzy._estimation.coordinates import centred
from fastfuzzy._estimation.fit import Fit, fit_sample
from fastfuzzy._estimation.sample_likelihood import observe
from fastfuzzy._inference.robust import errors_of, with_errors
from fastfuzzy._model.parameters import Parameters
from fastfuzzy._model.sample import Sample
from fastfuzzy._model.specification import Optimiser, Specification
from fastfuzzy._support import limits
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.checks import listing
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.workers import one_native_thread

_BY_ITEM = {"common": "item", "node": "item:node", "auto": "item:auto"}


class Groups(NamedTuple):
    """Each row's group, or −1 if it is not known. The first group is the reference."""

    name: str
    codes: Ints
    levels: list[Any]


class Shifts(NamedTuple):
    """One entry a shift. Those of one group and trait are a family, which has no origin but what its anchors give."""

    item: Ints
    group: Ints
    trait: Ints
    family: Ints

    def take(self, which: Mask) -> "Shifts":
        return Shifts(*(values[which] for values in self))


@dataclass(frozen=True, eq=False)
class ShiftedFit:
    """The fit, the group of each of its rows, and where each shift is in theta; −1 if it is held at 0."""

    fit: Fit
    groups: Ints
    shifts: Shifts
    places: Ints


def fit_shifts(fit: Fit, data: Prepared, groups: Groups, anchors: Mask | None) -> ShiftedFit:
    """Refit with an effect of the groups on every trait, and all shifts but the anchors' or one of each family."""
    rows = _comparable_rows(data.sample, groups)
    sample = data.sample.take(rows)
    codes = groups.codes[rows]
    shifts = _possible_shifts(sample, codes, fit.distribution.traits_measured(sample.items))
    if not len(shifts.item):
        raise InputError(f"DIF needs two items of one trait that were answered in two groups of {groups.name!r}.")
    held = _steadiest(fit, sample, codes, shifts) if anchors is None else anchors[shifts.item]
    if (loose := ~np.isin(shifts.family, shifts.family[held])).any():
        traits = listing(fit.parameters.traits[d] for d in np.unique(shifts.trait[loose]))
        raise InputError(f"anchors needs an item of every trait that every group answered, and has none for {traits}.")

    pairs, column = np.unique(np.column_stack([shifts.item, shifts.group])[~held], axis=0, return_inverse=True)
    names, covariates = _design(fit, data, groups, sample, codes, pairs)
    spec = replace(fit.spec, alpha=_BY_ITEM.get(fit.spec.alpha, fit.spec.alpha))
    table = spec.parameters(data.items, names, data.width_encoder.names)
    each = np.array(
        [np.arange(table.size)[table.betas(d)][len(names) - len(pairs) :] for d in range(len(table.traits))]
    )
    places = np.full(len(held), -1)
    places[~held] = each[shifts.trait[~held], column.ravel()]

    observed = observe(spec, table, replace(sample, covariates=covariates))
    if observed.likelihood.coordinates.traits.dependent:
        raise InputError(
            f"The formula already lets {groups.name!r} act on some items alone. Test DIF in a fit without that term."
        )
    unmeasured = dict.fromkeys(np.setdiff1d(each, places).tolist(), 0.0)
    observed = observed.holding(unmeasured | _still_fixed(fit, data, groups, table))
    known = dict(zip(fit.parameters.names, np.nan_to_num(fit.theta), strict=True))
    warm = spec == fit.spec and set(fit.parameters.columns) <= set(names) and fit.converged
    refit = fit_sample(observed, Optimiser(), np.array([known.get(n, 0.0) for n in table.names]) if warm else None)
    if not refit.diagnosis.optimal:
        raise InputError(f"There is no test of DIF, since the fit with the shifts did not converge: {refit.message}.")
    survey = data.survey and data.survey.take(np.unique(data.sample.rater[rows]))
    return ShiftedFit(with_errors(refit, errors_of(fit), survey), codes, shifts, places)


def _counts(sample: Sample, codes: Ints, rows: Mask | slice = slice(None)) -> Ints:
    """Items × groups."""
    shape = sample.items, codes.max() + 1
    return np.bincount((sample.item * shape[1] + codes)[rows], minlength=shape[0] * shape[1]).reshape(shape)


def _comparable_rows(sample: Sample, groups: Groups) -> Mask:
    """Those with a group. An item that the reference group lacks keeps one group, so it cannot act as an anchor."""
    known = groups.codes >= 0
    answered = _counts(sample, groups.codes, known) > 0
    return known & (answered[sample.item, 0] | (groups.codes == answered.argmax(axis=1)[sample.item]))


def _possible_shifts(sample: Sample, codes: Ints, measured: Mask) -> Shifts:
    answered = _counts(sample, codes) > 0
    possible = (answered & answered[:, :1])[:, :, None] & measured[:, None]
    possible[:, 0] = False
    item, group, trait = np.nonzero(possible & (possible.sum(axis=0) > 1))
    return Shifts(item, group, trait, group * measured.shape[1] + trait)


def _steadiest(fit: Fit, sample: Sample, codes: Ints, shifts: Shifts) -> Mask:
    """One shift of each family, to hold at 0. It must be finite, so its item has varied answers and no flat slope."""
    loadings = np.array([np.abs(fit.distribution.loadings(j)[:-1, :-1]).max(axis=0) for j in range(sample.items)])
    flat = ((loadings > 0) & (loadings < 0.3 * loadings.max(axis=0))).any(axis=1)
    cores = sample.core * min(fit.spec.levels, limits.LEVELS) // fit.spec.levels  # A slider may have thousands.
    counts = np.array([_counts(sample, codes, cores == core) for core in np.unique(cores)])
    rarest, unusual = counts.min(axis=(0, 2)), (counts.sum(axis=0) - counts.max(axis=0)).min(axis=1)
    order = np.lexsort((-unusual[shifts.item], -rarest[shifts.item], flat[shifts.item]))
    return np.isin(np.arange(len(order)), order[np.unique(shifts.family[order], return_index=True)[1]])


def _design(
    fit: Fit, data: Prepared, groups: Groups, sample: Sample, codes: Ints, pairs: Ints
) -> tuple[list[str], csr_array]:
    """The traits' columns are the formula's, the groups', then one for each (item, group). The width's follow."""
    if len(codes) * (sample.covariates.shape[1] + len(pairs)) > limits.DESIGN_ENTRIES:
        raise InputError("The shifts would make too large a design. Test fewer groups or items at a time.")
    own, widths = np.hsplit(sample.covariates, [len(fit.parameters.columns)])
    labels = [f"{groups.name}={level}" for level in groups.levels]
    base = np.hstack([own, codes[:, None] == np.arange(1, len(labels))])
    kept = _independent(base, sample.item)
    names = [[*fit.parameters.columns, *labels[1:]][k] for k in kept]
    names += [f"{labels[group]}:{data.items[item]}" for item, group in pairs.tolist()]
    columns = np.full((sample.items, len(labels)), -1)
    columns[pairs[:, 0], pairs[:, 1]] = np.arange(len(pairs))
    column = columns[sample.item, codes]
    rows = np.flatnonzero(column >= 0)
    shifted = csr_array((np.ones(len(rows)), (rows, column[rows])), shape=(len(codes), len(pairs)))
    return names, hstack([csr_array(base[:, kept]), shifted, csr_array(widths)], format="csr")


def _independent(columns: Floats, item: Ints | None) -> list[int]:
    """The columns that are no combination of earlier ones, and of an intercept for each of those items."""
    kept, sizes, triangle = list[int](), columns.std(axis=0), np.zeros((columns.shape[1],) * 2)
    if item is not None:
        columns = centred(columns, item, np.ones(len(item)), item.max() + 1)[1]
    with one_native_thread():
        triangle[: len(columns)] = np.linalg.qr(columns, mode="r")
    for k, size in enumerate(sizes):
        if abs(np.linalg.qr(triangle[:, [*kept, k]]).R[-1, -1]) > 1e-6 * size:
            kept.append(k)
    return kept


def _still_fixed(fit: Fit, data: Prepared, groups: Groups, table: Parameters) -> dict[int, float]:
    """The fit's fixed values, by their new positions. The groups' own effects are set free, as the anchors need."""
    old, fixed = fit.parameters, fit.parameters.fixed_by_name
    for k, column in enumerate(data.sample.covariates.T[: len(old.columns)] if fixed else ()):
        if not any(np.ptp(column[groups.codes == group]) for group in range(len(groups.levels))):
            for trait in range(len(old.traits)):
                fixed.pop(old.names[old.betas(trait).start + k], None)
    if lost := [name for name in fixed if name not in table.names]:
        raise InputError(f"DIF gives each item its own alpha, so it cannot keep {listing(lost)} fixed.")
    return table.checked_fixed(fixed)


def idle_item_effects(spec: Specification, table: Parameters, sample: Sample) -> dict[int, float]:
    """Zeros for what `group * item` cannot estimate with scales: on each, the other scales' items and its own first."""
    covariates = sample.covariates[:, : len(table.columns)]
    of_one_item = np.array([len(np.unique(sample.item[column != 0])) == 1 for column in covariates.T])
    order, idle = np.concatenate([np.flatnonzero(~of_one_item), np.flatnonzero(of_one_item)[::-1]]), dict[int, float]()
    for d in range(len(table.traits)):
        rows = (table.measurement.traits == d).any(axis=1)[sample.item]
        lacking = np.delete(
            order, _independent(covariates[rows][:, order], sample.item[rows] if spec.by_item else None)
        )
        idle |= dict.fromkeys((table.betas(d).start + lacking[of_one_item[lacking]]).tolist(), 0.0)
    return idle
