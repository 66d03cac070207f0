"""Second derivatives of the series, for WIDTH raters: how a change of one site's moments meets any other change.

Changing a curve changes its site's moments h_1 to h_SHOWN. Changing the prior acts through q's mean and covariance, as
the operators ∂_s and ∂_s·∂_t, and ∂_s raises the order of each of that site's moments by one. Terms that need four
sites, or a product of two terms that vanish when the stand-ins are tuned, are left out.
"""

from typing import NamedTuple

from fastfuzzy._kernels.vectors.jit import inline, inner, outer
from fastfuzzy._kernels.vectors.memory import clear, integers, lanes, zero_lanes
from fastfuzzy._kernels.vectors.references import shared
from fastfuzzy._kernels.vectors.simd import WIDTH, Lanes, add, fill, load, store
from fastfuzzy._support.arrays import Floats, Ints

from .propagation import ORDERS, Coupled
from .series import FIRST_TERM, TERMS, Series, powers_row, shifted_mean, sum_triple

SHOWN = WIDTH
# An operator is applied to one site up to four times, but then to no other.
_TIMES = 4


class Coupling(NamedTuple):
    """Operator y is ∂_s·∂_t for (s, t) = operators[y], where t = the number of sites stands for none."""

    series: Series
    size: int
    operators: Ints
    between: Floats  # By two sites and two orders: the second derivative of the series' log by those moments.
    raised: Floats  # By times, site and order: how ∂_s, that many times, changes the moment.
    spare: Floats
    by_moment: Floats
    means: Floats  # By four sites in increasing order: their operators applied to the likelihood, over the likelihood.
    with_moments: Floats  # By site, order and operator: the derivative of that operator's mean by the moment.


@outer
def allocate_coupling(series: Series) -> Coupling:
    size = series.group.prior.size
    count = size * (size + 3) // 2
    operators = integers(2 * count).reshape(count, 2)
    for s in range(size):
        for t in range(s, size + 1):
            y = _operator(size, s, t)
            operators[y, 0], operators[y, 1] = s, t
    return shared(Coupling(
        series, size, operators, lanes((size * SHOWN) ** 2), zero_lanes(_TIMES * size * ORDERS), lanes(SHOWN + count),
        lanes(size * ORDERS), zero_lanes((size + 1) ** 4), zero_lanes(size * SHOWN * count),
    ))  # fmt: skip


@inline
def _operator(size: int, s: int, t: int) -> int:
    s, t = min(s, t), max(s, t)
    return s if t == size else size + t * (t + 1) // 2 + s


@inline
def between_row(size: int, s: int, t: int) -> int:
    """Where the SHOWN × SHOWN block for those sites begins."""
    return (s * size + t) * SHOWN * SHOWN


@inner
def mean_row(size: int, a: int, b: int, c: int, d: int) -> int:
    a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
    a, b, c, d = min(a, c), min(b, d), max(a, c), max(b, d)
    return ((a * (size + 1) + min(b, c)) * (size + 1) + max(b, c)) * (size + 1) + d


@inline
def _moments_row(coupling: Coupling, site: int, order: int, s: int, t: int) -> int:
    return (site * SHOWN + order - 1) * len(coupling.operators) + _operator(coupling.size, s, t)


@inline
def _raised(coupling: Coupling, times: int, site: int, order: int) -> Lanes:
    return load(coupling.raised, ((times - 1) * coupling.size + site) * ORDERS + order)


@inline
def _add_third_site(coupling: Coupling, s: int, t: int, u: int) -> None:
    series, size, between = coupling.series, coupling.size, coupling.between
    powers, moments = series.powers, series.group.moments
    st, su, tu = powers_row(series, s, t), powers_row(series, s, u), powers_row(series, t, u)
    for term in range(FIRST_TERM[SHOWN + 1]):
        i, j, k = TERMS[term, 0], TERMS[term, 1], TERMS[term, 2]
        a, b, c, weight = i + j, i + k, j + k, load(powers, st + i) * load(powers, su + j) * load(powers, tu + k)
        add(between, between_row(size, s, t) + (a - 1) * SHOWN + b - 1, weight * load(moments, u * ORDERS + c))
        add(between, between_row(size, s, u) + (a - 1) * SHOWN + c - 1, weight * load(moments, t * ORDERS + b))
        add(between, between_row(size, t, u) + (b - 1) * SHOWN + c - 1, weight * load(moments, s * ORDERS + a))


@inner
def _couple_moments(coupling: Coupling) -> None:
    series, size, between = coupling.series, coupling.size, coupling.between
    for t in range(size):
        for s in range(t):
            clear(between, between_row(size, s, t), between_row(size, s, t + 1))
            for a in range(SHOWN):
                power = load(series.powers, powers_row(series, s, t) + a + 1)
                store(between, between_row(size, s, t) + a * (SHOWN + 1), power)
            for earlier in range(s):
                _add_third_site(coupling, earlier, s, t)
    for t in range(size):
        for s in range(t):
            for a in range(SHOWN):
                for b in range(SHOWN):
                    entry = load(between, between_row(size, s, t) + a * SHOWN + b) * load(series.inverse, 0)
                    entry -= load(series.by_moment, s * ORDERS + a + 1) * load(series.by_moment, t * ORDERS + b + 1)
                    store(between, between_row(size, s, t) + a * SHOWN + b, entry)
                    store(between, between_row(size, t, s) + b * SHOWN + a, entry)


@inline
def _mean(coupling: Coupling, s: int, times: int, t: int, more: int) -> int:
    """The row of `means` for ∂_s that many times and ∂_t that many more."""
    size, count = coupling.size, times + more
    second = s if times > 1 else t if count > 1 else size
    third = s if times > 2 else t if count > 2 else size
    return mean_row(size, s, second, third, s if times > 3 else t if count > 3 else size)


@inner
def _one_site(coupling: Coupling, s: int) -> None:
    series, size, moments = coupling.series, coupling.size, coupling.series.group.moments
    for times in range(1, _TIMES + 1):
        mean = shifted_mean(series, s, times)
        store(coupling.means, _mean(coupling, s, times, s, 0), mean)
        for order in range(1, SHOWN + 1 if size > 1 else 3):
            own = load(moments, s * ORDERS + order)
            change = load(moments, s * ORDERS + order + times) - load(moments, s * ORDERS + times) * own
            store(coupling.raised, ((times - 1) * size + s) * ORDERS + order, change)
            if times <= 2:
                lower = load(series.by_moment, s * ORDERS + order - times) if order >= times else fill(0.0)
                row = _moments_row(coupling, s, order, s, s if times == 2 else size)
                store(coupling.with_moments, row, lower - mean * load(series.by_moment, s * ORDERS + order))


@inner
def _two_sites(coupling: Coupling, s: int, t: int, more: int) -> None:
    """For ∂_t that many times, as it meets site s."""
    size, met, means, out = coupling.size, coupling.spare, coupling.means, coupling.with_moments
    other, lowered = load(means, _mean(coupling, t, more, t, 0)), fill(0.0)
    for a in range(SHOWN):
        entry = fill(0.0)
        for b in range(SHOWN):
            entry += load(coupling.between, between_row(size, s, t) + a * SHOWN + b) * _raised(coupling, more, t, b + 1)
        store(met, a, entry)
        lowered -= entry * load(coupling.series.group.moments, s * ORDERS + a + 1)
        if more <= 2:
            store(out, _moments_row(coupling, s, a + 1, t, t if more == 2 else size), entry)
    for a in range(SHOWN if more == 1 else 0):
        alone = load(out, _moments_row(coupling, s, a + 1, s, size))
        store(out, _moments_row(coupling, s, a + 1, s, t), alone * other + (load(met, a - 1) if a else lowered))
    for times in range(more, _TIMES - more + 1):
        mean = load(means, _mean(coupling, s, times, s, 0)) * other
        for a in range(SHOWN):
            mean += _raised(coupling, times, s, a + 1) * load(met, a)
        store(means, _mean(coupling, s, times, t, more), mean)


@inner
def _three_sites(coupling: Coupling, sites: tuple[int, int, int]) -> None:
    size, by_moment = coupling.size, coupling.by_moment
    for s in sites:
        clear(by_moment, s * ORDERS, (s + 1) * ORDERS)
    sum_triple(coupling.series, sites, coupling.raised, by_moment)
    for k in range(3):
        s, t, u = sites[k], sites[(k + 1) % 3], sites[(k + 2) % 3]
        once = twice = fill(0.0)
        for order in range(1, SHOWN + 1):
            entry = load(by_moment, s * ORDERS + order) * load(coupling.series.inverse, 0)
            store(coupling.with_moments, _moments_row(coupling, s, order, t, u), entry)
            once, twice = once + entry * _raised(coupling, 1, s, order), twice + entry * _raised(coupling, 2, s, order)
        store(coupling.means, mean_row(size, s, t, u, size), once)
        store(coupling.means, mean_row(size, s, t, u, s), twice)


@inner
def couple(coupling: Coupling, coupled: Coupled) -> None:
    size = coupling.size
    for s in range(size):
        _one_site(coupling, s)
    if coupled is None:
        return
    _couple_moments(coupling)
    for s in range(size):
        for t in range(size):
            for more in range(1, 3 if s != t else 0):
                _two_sites(coupling, s, t, more)
    for u in range(size):
        for t in range(u):
            for s in range(t):
                _three_sites(coupling, (s, t, u))
