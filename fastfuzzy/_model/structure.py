"""A model as the kernels take it."""

import functools
import math

import numpy as np

from fastfuzzy._kernels.likelihood.records import Structure
from fastfuzzy._support.arrays import Ints

from .family import Family
from .parameters import Parameters
from .paths import splits
from .specification import Specification


def structure(spec: Specification, parameters: Parameters, items: int) -> Structure:
    shape = _with_items(spec, tuple(parameters.order.tolist()), items, parameters.slope.start)
    return shape._replace(places=spec.family.places(parameters, items), layout=parameters.layout)


@functools.lru_cache(maxsize=64)
def _with_items(spec: Specification, order: tuple[int, ...], items: int, first_slope: int) -> Structure:
    measurement = spec.measurement(items)
    site_of = np.ascontiguousarray(np.argsort(order)[measurement.traits])
    for site, (d, s, sign) in enumerate(measurement.combinations(), len(order)):
        site_of[(measurement.traits == d) & (measurement.crossed == s) & (measurement.signs == sign)] = site
    return bare_structure(spec.family)._replace(
        alpha_of=np.array(spec.alpha_index(items), np.int64, order="C"),
        slope_of=np.where(measurement.slopes < 0, -1, first_slope + measurement.slopes),
        site_of=site_of,
        whole=bool(spec.family.paths) and bool((site_of == site_of[:, :1]).all()),
    )


@functools.lru_cache(maxsize=64)
def bare_structure(family: Family) -> Structure:
    """All that depends on the family alone. It has no items and no parameters."""
    table, nodes, slots = splits(family.paths)
    counts = range(len(family.paths))
    ways = [float(max(math.comb(n, k), 1)) for n in counts for k in counts]
    no_items: Ints = np.empty((0, family.nodes), dtype=np.int64)
    outcomes = family.outcomes[:, family.classes(np.arange(family.levels))]
    return Structure(
        splits=np.column_stack([table, nodes]),
        tree=np.array(family.paths, dtype=np.int64).reshape(-1, family.nodes),
        outcomes=np.ascontiguousarray(outcomes.transpose(1, 2, 0).reshape(family.levels, -1), dtype=np.int64),
        alpha_of=no_items,
        slope_of=no_items,
        site_of=no_items,
        log_choose=np.log(ways).reshape(len(counts), len(counts)),
        places=np.empty(0, dtype=np.int64),
        levels=family.levels,
        nodes=family.nodes,
        slots=slots,
        family=family.codes[0],
        variant=family.codes[1],
        binomial=family.informs_traits,
        whole=False,
        layout=Parameters((), (), ()).layout,
    )
