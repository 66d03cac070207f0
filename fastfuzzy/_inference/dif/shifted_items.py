"""The model in which items may be shifted for each group. A shift is the coefficient of item × group on one trait."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.special import chdtrc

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

from .rare_items import as_shared, rare_places
from .spreads import agree, widen_alike

_BY_ITEM = {"common": "item", "node": "item:node", "auto": "item:auto"}
_FREEING_LEVEL = 0.05
# From this many shifts on, the models are first compared without them. That gives nearly the same statistic.
_MANY_SHIFTS, _SCREENING_LEVEL = 40, 0.1
# With fewer entries than this, the shifts' columns are quicker to handle as they are.
_SPARSE_ENTRIES = 50_000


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
    sigmas: Floats  # The traits' SDs, in the units in which the shifts are reported.
    slopes: Ints | None  # If the user's model has no slopes and this one has, where each shift's slope is.
    units: Floats  # For each item, what turns its shifts into the units in which they are reported.
    failed: Specification | None  # A freer model that fitted better, but had no estimates.
    holding: Callable[[Mask], Fit]  # Fits the same model with those shifts held at 0, and all others free.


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

    spec = replace(fit.spec, alpha=_BY_ITEM.get(fit.spec.alpha, fit.spec.alpha))
    shifted = _Shifted(fit, data, groups, sample, codes, shifts, *_with_groups(fit, groups, sample, codes))
    if spec.family.informs_traits:
        refit, places = shifted.fitted(replace(spec, family=spec.family.without_spreads()), held, fit)
        if widen_alike(sample, codes) and agree(fuller := shifted.fitted(spec, held, fit)[0], refit):
            refit = fuller
    else:
        refit, places = shifted.fitted(spec, held, fit)
    if not refit.diagnosis.optimal:
        raise InputError(f"There is no test of DIF, since the fit with the shifts did not converge: {refit.message}.")
    sigmas = np.linalg.norm(refit.distribution.factor, axis=1)
    slopes = None
    units = np.ones(sample.items)
    failed = None
    free_spec = _with_free_items(fit, refit)
    shifted = shifted._replace(plain=refit)
    if free_spec != refit.spec and shifted.may_gain(refit.spec, free_spec):
        freer, own_places = shifted.fitted(free_spec, held, refit)
        if _p_of_gain(refit, freer, data) < _FREEING_LEVEL:
            if anchors is None and (steadier := _steadiest(freer, sample, codes, shifts))[~held].any():
                freer, own_places = shifted.fitted(free_spec, steadier, refit)
            if not freer.diagnosis.optimal or (not freer.diagnosis.usable and refit.diagnosis.usable):
                failed = free_spec
            else:
                if not fit.spec.slopes:
                    slopes = _slope_places(freer.parameters, shifts)
                    if free_spec.family != refit.spec.family:
                        units = _precisions(refit) / _precisions(freer)
                refit, places = freer, own_places
    survey = data.survey and data.survey.take(np.unique(data.sample.rater[rows]))

    def holding(zeros: Mask) -> Fit:
        return with_errors(shifted.fitted(refit.spec, zeros, fit)[0], errors_of(fit), survey)

    with_shifts = with_errors(refit, errors_of(fit), survey)
    return ShiftedFit(with_shifts, codes, shifts, places, sigmas, slopes, units, failed, holding)


class _Shifted(NamedTuple):
    """What the models with shifts have in common."""

    fit: Fit
    data: Prepared
    groups: Groups
    sample: Sample
    codes: Ints
    shifts: Shifts
    columns: list[str]
    covariates: Floats
    plain: Fit | None = None  # The fit in which items share a slope and noise, once freer ones are being tried.

    def may_gain(self, spec: Specification, freer: Specification) -> bool:
        """Whether the freer model is worth fitting with the shifts. Without them, both models are quick to compare."""
        if len(self.shifts.item) < _MANY_SHIFTS:
            return True
        all_held = np.ones(len(self.shifts.item), dtype=bool)
        plain = self.fitted(spec, all_held, self.fit)[0]
        return _p_of_gain(plain, self.fitted(freer, all_held, plain)[0], self.data) < _SCREENING_LEVEL

    def fitted(self, spec: Specification, held: Mask, near: Fit) -> tuple[Fit, Ints]:
        """That model with those shifts held at 0, and the others' places. The search may start from `near`.

        With every shift held it is often the user's own model, which is not fitted again.
        """
        fit, data, groups, sample, codes, shifts, columns, others, plain = self
        pairs, column = np.unique(np.column_stack([shifts.item, shifts.group])[~held], axis=0, return_inverse=True)
        names = [f"{groups.name}={groups.levels[group]}:{data.items[item]}" for item, group in pairs.tolist()] + columns
        table = spec.parameters(data.items, names, data.width_encoder.names)
        each = np.array([table.betas(d).start + np.arange(len(pairs)) for d in range(len(table.traits))])
        places = np.full(len(held), -1)
        places[~held] = each[shifts.trait[~held], column.ravel()]

        fixed = dict.fromkeys(np.setdiff1d(each, places).tolist(), 0.0) | _still_fixed(fit, data, groups, table)
        same_model = (spec, table.names, fixed) == (fit.spec, fit.parameters.names, fit.parameters.fixed)
        same_rows = len(codes) == len(groups.codes)
        if same_model and same_rows and fit.diagnosis.optimal and not fit.optimiser.constrained:
            return fit, places

        covariates = _with_shifts(others, sample.item, codes, pairs)
        observed = observe(spec, table, spec.recorded(replace(sample, covariates=covariates)))
        if observed.likelihood.coordinates.traits.dependent:
            raise InputError(
                f"The formula already lets {groups.name!r} act on some items alone. Test DIF in a fit without that "
                "term."
            )
        known = dict(zip(near.parameters.names, np.nan_to_num(near.theta), strict=True))
        warm = spec == near.spec and set(near.parameters.columns) <= set(names) and near.converged
        start = np.array([known.get(name, 0.0) for name in table.names]) if warm else None
        if plain is not None and spec != plain.spec and len(rare := rare_places(plain, table)):
            start = as_shared(plain, table)
            fixed |= {j: float(start[j]) for j in rare.tolist()}
        return fit_sample(observed.holding(fixed), Optimiser(), start), places


def _p_of_gain(plain: Fit, freer: Fit, data: Prepared) -> float:
    gain = 2 * (freer.diagnosis.loglike - plain.diagnosis.loglike) / _design_effect(data)
    return float(chdtrc(freer.n_params - plain.n_params, max(gain, 0)))


def _with_free_items(fit: Fit, shifted: Fit) -> Specification:
    """The model in which each item has its own slope and its own noise, as far as it can.

    The two go together. Slopes alone would absorb the differences in noise, and with its own noise alone a precise item
    would have to move by fewer points than the others.
    """
    spec, table = shifted.spec, fit.parameters
    if _can_free_slopes(fit, shifted):
        spec = replace(spec, slopes="item")
    if not spec.slopes:
        return spec
    return replace(spec, family=spec.family.with_own_noise([table.kinds[j] for j in table.fixed]))


def _precisions(fit: Fit) -> Floats:
    return fit.spec.family.precisions(fit.parameters, fit.theta, fit.observed.sample.items)


def _can_free_slopes(fit: Fit, shifted: Fit) -> bool:
    """Where groups differ in a trait, an item with a steeper slope than the model's seems shifted.

    Slopes need three items for each trait. They change the traits' units, and so the meaning of a fixed β or σ.
    """
    table = fit.parameters
    if fit.spec.slopes or any(table.kinds[j] in ("beta", "sigma") for j in table.fixed):
        return False
    measured = shifted.distribution.traits_measured(shifted.observed.sample.items)
    return bool(measured.sum(axis=0).min() >= 3 and shifted.parameters.sigmas(shifted.theta).all())


def _design_effect(data: Prepared) -> float:
    """Kish's: roughly what sampling weights multiply a likelihood ratio's statistic by."""
    if data.survey is None or data.survey.sampling_weights is None:
        return 1.0
    return float(np.average(data.survey.sampling_weights, weights=data.survey.weights))


def _slope_places(table: Parameters, shifts: Shifts) -> Ints:
    nodes = (table.measurement.traits[shifts.item] == shifts.trait[:, None]).argmax(axis=1)
    return table.slope.start + table.measurement.slopes[shifts.item, nodes]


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


def _with_groups(fit: Fit, groups: Groups, sample: Sample, codes: Ints) -> tuple[list[str], Floats]:
    """The traits' columns, which are the formula's and then any that the groups add. The width's follow, unnamed."""
    own, widths = np.hsplit(sample.covariates, [len(fit.parameters.columns)])
    names = [*fit.parameters.columns, *(f"{groups.name}={level}" for level in groups.levels[1:])]
    columns = np.hstack([own, codes[:, None] == np.arange(1, len(groups.levels))])
    kept = _independent(columns, sample.item)
    return [names[k] for k in kept], np.hstack([columns[:, kept], widths])


def _with_shifts(others: Floats, item: Ints, codes: Ints, pairs: Ints) -> Floats | csr_array:
    """Each (item, group) gets a column. Decorrelation would fill its zeros unless it came before the others."""
    if len(codes) * (others.shape[1] + len(pairs)) > limits.DESIGN_ENTRIES:
        raise InputError("The shifts would make too large a design. Test fewer groups or items at a time.")
    columns = np.full((item.max() + 1, codes.max() + 1), -1)
    columns[pairs[:, 0], pairs[:, 1]] = np.arange(len(pairs))
    column = columns[item, codes]
    if len(codes) * len(pairs) < _SPARSE_ENTRIES:
        return np.hstack([column[:, None] == np.arange(len(pairs)), others])
    rows = np.flatnonzero(column >= 0)
    shifted = csr_array((np.ones(len(rows)), (rows, column[rows])), shape=(len(codes), len(pairs)))
    return hstack([shifted, csr_array(others)], format="csr")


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
    if table.own.start == table.size:  # The spreads may have been left out.
        fixed = {name: value for name, value in fixed.items() if name not in old.names[old.own]}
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
