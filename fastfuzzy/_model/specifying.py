"""From `Model`'s options to a checked specification."""

from dataclasses import replace

import numpy as np

from fastfuzzy._support import checks, limits
from fastfuzzy._support.errors import InputError

from .family import Family
from .intercepts import absorbs_a_covariate
from .measurement import SLOPES, checked_scales, make_traits
from .options import ModelOptions
from .parameters import WIDTH
from .sample import Sample
from .specification import ALPHAS, AUTO, EDGES, RULES, Specification


def specification(family: Family, options: ModelOptions, itemised: bool, repeated: bool) -> Specification:
    """A family's defaults may depend on whether the data are `itemised`, and on whether raters are `repeated`."""
    asked = None if options.alpha is None else checks.choice("alpha", options.alpha, ALPHAS)
    scales = checked_scales(options.scales)
    names, trait_of = make_traits(family.node_traits(options.traits), family.nodes, [name for name, _ in scales])
    random_width = _random_width(family, options, repeated)
    if family.has_width and WIDTH in names:
        raise InputError(f"With spread='steps' or a slider, a trait cannot be called {WIDTH!r}.")
    if (effects := len(names) + random_width) > limits.TRAITS:
        raise InputError(
            f"The model would have {effects} traits, counting a rater's own width; the limit is {limits.TRAITS}. "
            + ("Fit fewer scales at a time." if scales else "Give several nodes the same name in traits.")
        )
    spec = Specification(
        family=family,
        alpha=family.alpha_kind(None if asked == AUTO else asked, itemised),
        edges=checks.choice("edges", options.edges, EDGES),
        n_quad=_points(options.n_quad),
        quadrature=None if options.quadrature is None else checks.choice("quadrature", options.quadrature, RULES),
        trait_names=names,
        trait_of=trait_of,
        random_width=random_width,
        scales=scales,
        slopes=None if options.slopes is None else checks.choice("slopes", options.slopes, SLOPES),
    )
    if _flag("cross_loading", options.cross_loading):
        spec = replace(spec.with_family(family.with_cross_loading(trait_of)), cross_loading=True)
    return spec.with_auto_alpha() if asked == AUTO and family.alpha_by_node else spec


def default_alpha(spec: Specification, sample: Sample, columns: int) -> Specification:
    """`Model`'s default is "auto", unless the formula itself has terms for the items or scales that would get an α."""
    auto = spec.with_auto_alpha()
    if auto is spec or not spec.itemised:
        return auto
    groups = sample.item if auto.by_item else np.take(spec.scale_of, sample.item)
    return spec if absorbs_a_covariate(groups, sample.covariates[:, :columns]) else auto


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def _random_width(family: Family, options: ModelOptions, repeated: bool) -> bool:
    if options.random_width is None:
        random_width = family.usually_random_width and family.has_width and repeated
    else:
        random_width = _flag("random_width", options.random_width)
    if not family.has_width and (random_width or options.width is not None):
        raise InputError(f"width and random_width need spread='steps', not {family.options['spread']!r}.")
    return random_width


def _points(n_quad: object) -> int | None:
    if not isinstance(n_quad, str):
        return checks.whole("n_quad", n_quad, 1, limits.QUADRATURE_POINTS)
    if n_quad != "auto":
        raise InputError(f"n_quad must be 'auto' or a whole number, not {n_quad!r}.")
    return None
