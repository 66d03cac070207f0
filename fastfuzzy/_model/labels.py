"""A parameter's label in words, for papers and figures. It follows from the kind, since a covariate may have any name.

Saved bootstraps and studies store each parameter's kind and name, so their labels come from here too.
"""

from fastfuzzy._support.prose import term_in_words

# Any other kind is its own title, as in "Width precision".
_TITLES = {
    "alpha": "Intercept α",
    "omega": "Width intercept ω",
    "sigma": "SD of raters σ",
    "corr": "Correlation",
    "step": "First step",
    "further": "Further steps",
    "reach": "Reach ρ",
    "cross_loading": "Cross-loading λ",
}
COEFFICIENTS = ("beta", "width")


def subscripts(name: str) -> str:
    """What stands in the brackets of a parameter that is no coefficient, such as `Q1,2` in `alpha[Q1,2]`."""
    return name.partition("[")[2].removesuffix("]")


def effect_in_words(name: str) -> str:
    """A random effect's name, with `worry@1` as `worry at occasion 1`."""
    return name.replace("@", " at occasion ")


def label_of(kind: str, name: str) -> str:
    if kind in COEFFICIENTS:
        return term_in_words(name)
    within = subscripts(name)
    if kind == "corr" and within.count(",") == 1:
        (first, _, earlier), (second, _, later) = (effect.rpartition("@") for effect in within.split(","))
        if first and first == second:
            return f"Correlation of {first} at occasions {earlier} and {later}"
        if first and earlier == later:
            return f"Correlation of {first} and {second} at occasion {later}"
        return "Correlation of {} and {}".format(*map(effect_in_words, within.split(",")))
    if kind == "sigma" and within:
        return f"SD of {effect_in_words(within)}"
    title = _TITLES.get(kind, kind.replace("_", " ").capitalize())
    return f"{title} ({within.replace(',', ', ')})" if within else title
