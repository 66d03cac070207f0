"""The table of parameters: each block's names, positions, range, boundary, and map to the search's variables."""

import contextlib
import copy
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fastfuzzy._kernels.likelihood.records import (
    ANGLE,
    EXPONENTIAL,
    LINEAR,
    MAGNITUDE,
    SINE,
    Layout,
)
from fastfuzzy._support import checks, limits
from fastfuzzy._support.arrays import Floats, Ints, Mask
from fastfuzzy._support.errors import InputError
from fastfuzzy._support.names import nearest_parameters

from . import correlations
from .blocks import LINKS, Block, folded
from .measurement import ONE_NODE, Effects, Measurement

WIDTH, OMEGA, CROSS_LOADING = "width", "omega", "cross_loading"
# Keeps a correlation that is its own variable just short of a singular matrix.
_INSIDE = 1 - 1e-10
# Smaller angles than this are the only ones that give their correlations.
_WELL_INSIDE = 0.99
_SAME_ALPHA = 1e-9
# Where a search starts the correlation of two copies of one effect.
_FIRST_RETEST = 0.6
_LEAST_SIGMA, _LEAST_EIGENVALUE = 2e-6, 1e-3


class Parameters:
    """The blocks in theta's order: α, β, slopes, σ, correlations, the cross-loading, then the family's own.

    Nothing else counts positions. `effects` names the random effects, and `copies` numbers them by occasion and
    original; see `Effects`. With slopes, a trait's σ is 1 at the first occasion and is no parameter; its place lies
    past the end of theta. If `ordered` is not 0, the α come in runs of that many, and none may exceed the one before.
    """

    def __init__(
        self,
        alphas: Sequence[str],
        columns: Sequence[str],
        own: Sequence[Block],
        items: Sequence[object] = (),
        traits: Sequence[str] = ("trait",),
        random_width: bool = False,
        measurement: Measurement = ONE_NODE,
        slopes: Sequence[str] = (),
        ordered: int = 0,
        occasions: Sequence[str] = (),
    ) -> None:
        self.items, self.columns, self.traits = tuple(items), tuple(columns), tuple(traits)
        effects = Effects((*traits, WIDTH) if random_width else self.traits, tuple(occasions))
        self.originals, self.occasions = effects
        self.effects, self.copies = effects.names, effects.copies
        several = len(traits) > 1
        betas = tuple(f"{trait}~{name}" if several else name for trait in traits for name in columns)
        sigmas = tuple(
            f"sigma[{name}]" if several or occasions or k else "sigma" for k, name in enumerate(self.effects)
        )
        self.measurement = measurement
        self._combinations = measurement.combinations()
        self._units = len(traits) if slopes else 0
        pairs = tuple(f"corr[{a},{b}]" for a, b in itertools.combinations(self.effects, 2))
        self.blocks = (
            Block("alpha", tuple(alphas)),
            Block("beta", betas),
            Block("slope", tuple(slopes), start=1.0),
            Block("sigma", sigmas[self._units :], 0.0, link=MAGNITUDE, start=1.0),
            Block("corr", pairs, -1.0, 1.0, ANGLE),
            Block(CROSS_LOADING, (CROSS_LOADING,) if self._combinations else (), start=0.5),
            *own,
        )
        self.names = tuple(name for block in self.blocks for name in block.names)
        self.kinds = tuple(block.kind for block in self.blocks for _ in block.names)
        self.size = len(self.names)
        if len(set(self.names)) < self.size:
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise InputError(f"Two parameters would both be called {twice!r}. Rename that column or item.")
        ends = np.cumsum([len(block.names) for block in self.blocks]).tolist()
        self.at = {b.kind: slice(end - len(b.names), end) for b, end in zip(self.blocks, ends, strict=True)}
        self.alpha, self.beta, self.sigma, self.corr = (self.at[kind] for kind in ("alpha", "beta", "sigma", "corr"))
        self.slope, self.cross = self.at["slope"], self.at[CROSS_LOADING]
        self.coefficients, self.own = slice(0, self.beta.stop), slice(self.cross.stop, self.size)
        self.capped = slice(self.slope.start, self.sigma.stop)  # What sigma_max bounds.
        self.gamma = self.at.get(WIDTH, slice(self.size, self.size))
        self.width_intercepts = self.at.get("step", self.at.get(OMEGA, slice(0, 0)))
        self.low, self.high, self.start = (self._each(field) for field in ("low", "high", "start"))
        links = np.abs(self._each("link")).astype(np.int64)
        self.linear: Mask = links == LINEAR  # Centring and whitening the covariates mixes these.
        self.ranged: Mask = ~self.linear & (links != ANGLE)  # Each has a range, and a variable to itself.
        self.even: Mask = self.ranged & (links != EXPONENTIAL)
        self.runs: Ints = np.arange(len(alphas) if ordered else 0).reshape(-1, max(ordered, 1))
        self.fixed: dict[int, float] = {}
        self._curved = [
            (self.at[block.kind], LINKS[block.link])
            for block in self.blocks
            if block.link in LINKS and block.link != LINEAR
        ]
        self._lay_out(links, np.arange(len(self.effects)))

    def _lay_out(self, links: Ints, order: Ints) -> None:
        """`order` lists the effects as the kernels take them."""
        size, count = len(order), len(self.columns)
        extent = self.size + self._units
        self.order, self.places = order, np.diag([*range(self.size, extent), *range(self.size)[self.sigma]])
        for place, (d, k) in enumerate(itertools.combinations(range(size), 2), self.corr.start):
            self.places[d, k] = self.places[k, d] = place
        original, site_of = order % len(self.originals), np.argsort(order)
        betas = np.where(original < len(self.traits), self.beta.start + count * original, self.gamma.start)
        copies = site_of[self.copies[:, original]]
        factor = self.places[np.ix_(order, order)]
        sites: Ints = np.where(np.tri(size, dtype=bool), factor, -1)
        mixes: Ints = np.empty((0, 4), dtype=np.int64)
        if self._combinations:
            betas, sites, mixes = self._mixed(betas, sites, extent)
            mixed = np.arange(size, len(sites)).reshape(len(copies), -1)
            copies = np.hstack([copies, np.tile(mixed, len(copies))])
        width = int(site_of[len(self.traits)]) if len(self.originals) > len(self.traits) else -1
        if WIDTH in self.at and width < 0:  # The width is a site even where it is not random.
            width, betas = len(betas), np.append(betas, self.gamma.start)
            copies = np.column_stack([copies, np.full(len(copies), width)])
        self.layout = Layout(
            beta=self.beta.start,
            sigma=self.sigma.start,
            loading=self.corr.stop,
            own=self.own.start,
            size=self.size,
            extent=extent + len(mixes),
            columns=count,
            width=width,
            betas=betas,
            links=links,
            factor=factor,
            sites=sites,
            mixes=mixes,
            copies=np.ascontiguousarray(copies),
        )

    def _mixed(self, betas: Ints, sites: Ints, first: int) -> tuple[Ints, Ints, Ints]:
        """With a site for each of the cross-loading's combinations at each occasion. Their entries begin at `first`."""
        site_of, mixes = np.argsort(self.order), list[tuple[int, int, int, int]]()
        for own, (d, s, sign) in itertools.product(site_of[self.copies], self._combinations):
            plain, loaded, row = own[d], own[s], np.full(len(self.order), -1)
            betas = np.append(betas, first + len(mixes))
            for k in range(len(self.columns)):
                mixes.append((first + len(mixes), betas[plain] + k, betas[loaded] + k, sign))
            for k in range(max(plain, loaded) + 1):
                row[k] = first + len(mixes)
                mixes.append((row[k], sites[plain, k], sites[loaded, k], sign))
            sites = np.vstack([sites, row])
        return betas, sites, np.array(mixes, dtype=np.int64)

    def _with_units(self, x: Floats) -> Floats:
        """x or theta, or each row of it, followed by the σ that are 1."""
        return np.concatenate([x, np.ones((*x.shape[:-1], self._units))], axis=-1) if self._units else x

    def sigmas(self, theta: Floats) -> Floats:
        """Of every random effect, for theta or for each row of it."""
        return self._with_units(theta)[..., self.places.diagonal()] if self._units else theta[..., self.sigma]

    def with_copies_alike(self, x: Floats) -> Floats:
        """A start in which every occasion has the first one's σ, and a rater's copies resemble each other."""
        if not self.occasions:
            return x
        theta = self.values(x)
        theta[self.sigma] = np.tile(self.sigmas(theta)[self.copies[0]], len(self.copies))[self._units :]
        between = _FIRST_RETEST + (1 - _FIRST_RETEST) * np.eye(len(self.copies))
        within = self.correlation_matrix(theta)[np.ix_(self.copies[0], self.copies[0])]
        theta[self.corr] = np.kron(between, within)[correlations.pairs(len(self.effects))]
        return self.variables(theta)

    def loadings(self, theta: Floats) -> Floats:
        """What each trait is multiplied by, as items × nodes × traits. x will do for theta."""
        measurement, each = self.measurement, np.eye(len(self.traits))
        found = each[measurement.traits]
        if self._combinations:
            found += theta[self.cross.start] * measurement.signs[..., None] * each[measurement.crossed]
        return found * theta[self.slope][measurement.slopes, None] if self._units else found

    def largest_sigma(self, x: Floats) -> float:
        """Roughly the largest SD that the random effects give to any logit."""
        if not (self._units or self._combinations):
            return max(map(abs, x[self.sigma].tolist()))
        by_node = np.linalg.norm(
            self.loadings(x) * np.abs(self.sigmas(x))[self.copies].max(axis=0)[: len(self.traits)], axis=-1
        )
        return float(max(by_node.max(), np.abs(x[self.sigma]).max(initial=0)))

    def turnings(self) -> Iterator[tuple[Ints, Floats]]:
        """For each group of traits that can be turned, its slopes and the signs by which that multiplies x or theta."""
        for group in self.measurement.turning_together() if self._units else ():
            slopes = self.slope.start + np.unique(self.measurement.slopes[np.isin(self.measurement.traits, group)])
            inside, signs = np.isin(np.arange(len(self.effects)), self.copies[:, group]), np.ones(self.size)
            signs[slopes] = signs[self.places[np.ix_(inside, ~inside)]] = -1
            for trait in group:
                signs[self.betas(trait)] = -1
            if any(d in group or s in group for d, s, _ in self._combinations):
                signs[self.cross] = -1
            yield slopes, signs

    def turned(self, x: Floats) -> Floats:
        """x or each row of it, with each trait turned so that its slopes' sum is positive. The likelihood is the same.

        A trait stays as it is if turning it would change a fixed value.
        """
        for slopes, signs in self.turnings():
            if not any(signs[j] < 0 and value for j, value in self.fixed.items()):
                x = np.where(x[..., slopes].sum(axis=-1, keepdims=True) < 0, signs * x, x)
        return x

    @property
    def natural_layout(self) -> Layout:
        """For derivatives in natural units."""
        links = np.full(self.size, LINEAR)
        for at, link in self._curved:
            links[at] = link.natural
        return self.layout._replace(links=links)

    def alpha_places(self, item: Ints) -> Ints:
        """Where the α of each of those items is, in a family that has one node."""
        return item if self.alpha.stop > 1 else np.zeros_like(item)

    def item_places(self, kind: str, item: Any) -> Ints:
        """Where the parameter of that kind is for each of those items. There is one for each item, or one for all."""
        at = self.at[kind]
        return at.start + item if at.stop - at.start > 1 else np.full_like(item, at.start)

    def betas(self, trait: int) -> slice:
        return slice(self.beta.start + trait * len(self.columns), self.beta.start + (trait + 1) * len(self.columns))

    def _each(self, field: str) -> Floats:
        return np.array([getattr(block, field) for block in self.blocks for _ in block.names], dtype=float)

    @property
    def labels(self) -> dict[str, str]:
        """Each parameter in words, by its name."""
        return {name: label for block in self.blocks for name, label in zip(block.names, block.labels, strict=True)}

    def block_of(self, position: int) -> Block:
        return next(block for block in self.blocks if position < self.at[block.kind].stop)

    @property
    def free(self) -> int:
        """How many are estimated. Effects with a correlation fixed at ±1 share their correlations with the rest."""
        if not self.fixed:
            return self.size
        is_fixed, alike = np.isin(self.places, list(self.fixed)), np.arange(len(self.order))
        varying = [d for d, j in enumerate(self.places.diagonal().tolist()) if self.fixed.get(j) != 0]
        pairs = list(itertools.combinations(varying, 2))
        for a, b in pairs:
            if abs(self.fixed.get(self.places[a, b], 0)) == 1:
                alike[alike == alike[b]] = alike[a]
        loose = [frozenset(alike[[a, b]]) for a, b in pairs if not is_fixed[a, b]]
        settled = {frozenset(alike[[a, b]]) for a, b in pairs if is_fixed[a, b]}
        return self.size - len(self.fixed) - len(loose) + len(set(loose) - settled)

    @property
    def pinned(self) -> list[int]:
        """The fixed parameters whose link is linear. Each is a combination of the search's variables."""
        return [j for j in self.fixed if self.linear[j]]

    @property
    def fixed_by_name(self) -> dict[str, float]:
        return {self.names[j]: value for j, value in self.fixed.items()}

    @property
    def fixed_norm(self) -> float:
        """What the fixed coefficients use of the L1 bound."""
        return sum(abs(value) for j, value in self.fixed.items() if j < self.coefficients.stop)

    def holding(self, values: Mapping[int, float]) -> "Parameters":
        """The same table with the parameters at these positions fixed too. A σ of 0 fixes its correlations."""
        table = copy.copy(self)
        table.fixed = self.fixed | dict(values)
        for own, row in zip(self.places.diagonal(), self.places.tolist(), strict=True):
            table.fixed = dict.fromkeys(row if table.fixed.get(own) == 0 else (), 0.0) | table.fixed
        if pairs := [j for j in table.fixed if self.corr.start <= j < self.corr.stop]:
            # A fixed correlation is its own variable. With the first effect, any value leaves room for the others.
            links = self.layout.links.copy()
            links[pairs] = LINEAR
            table._lay_out(links, np.argsort(-np.isin(self.places, pairs).sum(axis=1), kind="stable"))
        return table

    def with_free_slopes(self) -> "Parameters":
        """The same table, in which the only fixed slopes are those at 0."""
        table = copy.copy(self)
        table.fixed = {j: value for j, value in self.fixed.items() if not value or self.block_of(j).kind != "slope"}
        return table

    def checked_fixed(self, fixed: Any) -> dict[int, float]:
        """A user's fixed values, by position."""
        if not hasattr(fixed, "items"):
            raise InputError(f"fixed must give values by name, as in {{'sigma': 0}}, not {fixed!r}.")
        found = {}
        for name, value in fixed.items():
            j = int(positions(self.names, [name])[0])
            found[j] = checks.number(f"The fixed value of {name}", value, -1e6, 1e6)
            self.block_of(j).check(name, found[j], "fixed")
        self.check_order("fixed", np.array([found.get(j, np.nan) for j in range(self.alpha.stop)]))
        return found

    def disorder(self, theta: Floats) -> Ints:
        """The places of the α that exceed an earlier one of their run. x will do for theta, and NaN is passed over."""
        alphas = theta[self.runs]
        return self.runs[alphas > np.fmin.accumulate(alphas, axis=1) + _SAME_ALPHA]

    def check_order(self, where: str, theta: Floats) -> None:
        if len(places := self.disorder(theta)):
            raise InputError(
                f"Each alpha must be at most the one before it, but {where} has a larger {self.names[places[0]]}. "
                "A larger alpha means higher answers, so the first is the largest."
            )

    def snap_ties(self, theta: Floats) -> None:
        """Make the α that are equal to within rounding exactly so, in theta or in each row of it."""
        if not len(self.runs):
            return
        same = np.abs(theta[..., self.runs[:, 1:]] - theta[..., self.runs[:, :-1]]) < _SAME_ALPHA
        for n in range(same.shape[-1]) if same.any() else ():
            earlier, later = self.runs[:, n], self.runs[:, n + 1]
            theta[..., later] = np.where(same[..., n], theta[..., earlier], theta[..., later])

    @property
    def _angular(self) -> Mask:
        return (self.layout.links.take(self.layout.factor, mode="clip") == ANGLE) | np.eye(len(self.order), dtype=bool)

    def _correlations(self, x: Floats) -> Floats:
        """A negative σ turns its free correlations round."""
        places, x = self.layout.factor, self._with_units(x)
        turned = (x[..., places.diagonal()].real < 0) & self._angular.all(axis=1)
        factor = correlations.factor_from(x[..., places], self._angular) * np.where(turned, -1, 1)[..., None]
        natural, (first, second) = np.argsort(self.order), correlations.pairs(len(places))
        return (factor[..., natural[first], :] * factor[..., natural[second], :]).sum(axis=-1)

    def values(self, x: Floats) -> Floats:
        """Each variable through its link, for x or for each row of x."""
        result = x.copy()
        for at, link in self._curved:
            result[..., at] = link.value(x[..., at])
        if len(self.order) > 1:
            found = self._correlations(x)
            result[..., self.corr] = np.where(np.abs(found) > 1 - 1e-12, np.sign(found), found)
        return result

    def variables(self, values: Floats) -> Floats:
        result = values.copy()
        for at, link in self._curved:
            result[at] = link.variable(values[at])
        if len(self.order) > 1:
            matrix, lower = (
                self.correlation_matrix(values)[np.ix_(self.order, self.order)],
                np.tril_indices(len(self.order), -1),
            )
            result[self.layout.factor[lower]] = np.where(
                self._angular, correlations.angles_of(matrix), _INSIDE * matrix
            )[lower]
        return result

    def correlation_matrix(self, theta: Floats) -> Floats:
        return correlations.matrix_of(theta[self.corr], len(self.order))

    def natural_variables(self, values: Floats) -> Floats:
        """For `natural_layout`, which has no derivative at a singular correlation matrix itself."""
        values[self.corr] = (1 - 1e-8) * np.nan_to_num(values[self.corr])
        return values

    def off_edges(self, theta: Floats) -> Floats:
        """theta, moved just far enough from a σ of 0 and a singular matrix for the kernels' second derivatives.

        Those are differences, which would otherwise reach across the edge.
        """
        theta = theta.copy()
        if len(self.order) > 1:
            theta[self.sigma] = np.maximum(theta[self.sigma], _LEAST_SIGMA)
            least = min(np.linalg.eigvalsh(self.correlation_matrix(theta))[0], _LEAST_EIGENVALUE)
            theta[self.corr] *= (1 - _LEAST_EIGENVALUE) / (1 - least)
        return theta

    def imposed(self, x: Floats) -> Floats:
        """x with the fixed parameters' own variables set. Linear ones are combinations of variables, and are left."""
        x = x.copy()
        for j, value in self.fixed.items():
            if not self.linear[j]:
                x[j] = LINKS[self.block_of(j).link].variable(value) if self.ranged[j] else _INSIDE * value
        if len(self.order) > 1 and np.isnan(self._correlations(x)).any():
            kept = np.isin(self.places, list(self.fixed)) | np.eye(len(self.order), dtype=bool)
            matrix = correlations.completed(np.where(kept, self.correlation_matrix(x), 0.0), kept)
            if not correlations.is_possible(matrix):
                raise InputError("No correlation matrix has the fixed correlations.")
            values = self.values(x)
            values[self.corr] = matrix[correlations.pairs(len(matrix))]
            x = self.variables(values)
        return x

    def canonical(self, x: Floats) -> Floats:
        """Of the variables that give the same parameters, those that `variables` gives."""
        result = np.where(self.layout.links == SINE, folded(x), np.where(self.even, np.abs(x), x))
        if len(self.order) > 1:
            angles, sigmas = self.layout.links == ANGLE, self._with_units(x)[self.layout.factor.diagonal()]
            if (np.abs(x[angles]) > _WELL_INSIDE).any() or not (sigmas > 0).all():
                result = np.where(angles, self.variables(self.values(x)), result)
        return self.turned(result)

    def nearest_edges(self, x: Floats) -> Floats:
        """Where each variable of a canonical x has its boundary, or NaN."""
        edges = np.where(self.even, 0.0, np.where(self.layout.links == ANGLE, np.copysign(1.0, x), np.nan))
        return np.where(self.layout.links == SINE, np.round(x), edges)

    def idle_angles(self, x: Floats) -> Mask:
        """The angles that a correlation fixed at ±1 leaves with nothing to change, wherever they happen to stand."""
        idle = np.zeros(self.size, dtype=bool)
        if any(abs(self.fixed.get(j, 0)) == 1 for j in range(self.size)[self.corr]):
            for j in np.flatnonzero(self.layout.links == ANGLE).tolist():
                turned = np.tile(x, (3, 1))
                turned[:, j] = -1, 0, 1
                idle[j] = np.ptp(self._correlations(turned), axis=0).max() < 10 * math.sqrt(1 - _INSIDE)
        return idle

    def undefined(self, theta: Floats) -> Mask:
        """The correlations that have no value because a σ is 0, for theta or for each row of it."""
        result = np.zeros(theta.shape, dtype=bool)
        if len(self.order) > 1:
            zero, (first, second) = self.sigmas(theta) == 0, correlations.pairs(len(self.order))
            result[..., self.corr] = zero[..., first] | zero[..., second]
        return result

    def jacobian(self, x: Floats) -> Floats:
        """Of `values`, for a canonical x."""
        slopes = np.ones(self.size)
        for at, link in self._curved:
            slopes[at] = link.slope(x[at])
        matrix = np.diag(slopes)
        if len(self.order) > 1:  # A complex step gives an analytic function's derivative with no cancellation.
            matrix[self.corr, self.corr] = self._correlations(x + 1e-30j * np.eye(self.size)[self.corr]).imag.T * 1e30
        return matrix

    def checked(self, name: str, theta: Any, unreached: Mask | bool = False) -> Floats:
        """A user's theta, as a list or by name.

        As in a fit's estimates, NaN may stand for an `unreached` α, and for a correlation whose σ is 0.
        """
        if hasattr(theta, "keys") and all(isinstance(key, str) for key in theta.keys()):  # noqa: SIM118
            if set(theta.keys()) != set(self.names):
                raise InputError(
                    f"{name} must have the entries {checks.listing(self.names)}, not {checks.listing(theta.keys())}."
                )
            theta = [theta[key] for key in self.names]
        with contextlib.suppress(TypeError, ValueError):
            if np.shape(theta) == (self.size,):
                given = np.array(theta, dtype=float)
                theta = np.where(np.isnan(given) & (self.undefined(given) | unreached), 0.0, given)
        values = checks.floats(name, theta)
        if values.shape != (self.size,):
            raise InputError(
                f"{name} must have {self.size} values ({checks.listing(self.names)}), but has shape {values.shape}."
            )
        for j in range(self.sigma.stop if len(self.order) == 1 else self.sigma.start, self.size):
            self.block_of(j).check(self.names[j], values[j], name)
        self.check_order(name, values)
        if len(self.order) > 2 and not correlations.is_possible(self.correlation_matrix(values)):
            raise InputError(f"No correlation matrix has the correlations in {name}.")
        return values


def positions(names: Sequence[str], wanted: Sequence[str] | None) -> Ints:
    """Where those parameters, or all of them, are among the names."""
    places = {name: j for j, name in enumerate(names)}
    wanted = list(places) if wanted is None else [wanted] if isinstance(wanted, str) else wanted
    for name in wanted:
        if name not in places:
            raise InputError(f"There is no parameter {name!r}.{nearest_parameters(name, names)}")
    return np.array([places[name] for name in wanted], dtype=np.int64)


def check_parameter_count(count: int) -> None:
    if count > limits.PARAMETERS:
        raise InputError(f"The model would have {count:,} parameters; the limit is {limits.PARAMETERS:,}.")
