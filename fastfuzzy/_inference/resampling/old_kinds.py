"""The kinds of the parameters in a saved bootstrap that does not store them.

It describes what the releases up to 0.3.0 wrote, so it is frozen, and must not follow changes to the model.
"""

from collections.abc import Sequence


def kinds_in_order(names: Sequence[str]) -> list[str]:
    """The α come first, then the covariates' effects, and then the rest, from the first slope or σ on."""
    stems = [name.partition("[")[0] for name in names]
    # Every slope has a subscript, and so does every α but a common one. A factor's level begins with "T.".
    subscripted = ["[" in name and not name.partition("[")[2].startswith("T.") for name in names]
    places = range(1, len(names))
    start = next((j for j in places if not (subscripted[0] and subscripted[j] and stems[j] == "alpha")), len(names))
    slopes = [j for j in places if stems[j] == "slope" and subscripted[j]]
    sigmas = [j for j in places if stems[j] == "sigma" and (subscripted[j] or names[j] == "sigma")]
    stop = min(slopes or sigmas, default=len(names))
    rest = ["width" if stem.startswith("width~") else stem for stem in stems[stop:]]
    return ["alpha"] * start + ["beta"] * (stop - start) + rest
