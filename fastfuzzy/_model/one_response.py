"""With one response a rater, σ may be nothing but more noise. `Model.fit` then holds it at 0 unless it is freed."""

from typing import Any

from .parameters import Parameters, positions
from .specification import Specification


def noise_sigmas(spec: Specification, table: Parameters, most_responses: int) -> list[int]:
    """The σ that the responses cannot tell from their own noise, except by the exact shape of its distribution.

    Spreads that depend on the traits do tell, and so do nodes that share an α, and a correlation with a rater's width.
    """
    free_thresholds = spec.by_node or spec.nodes == 1
    if most_responses > 1 or spec.family.informs_traits or spec.random_width or spec.occasions or not free_thresholds:
        return []
    return list(range(table.size)[table.sigma])


def fixed_values(spec: Specification, table: Parameters, most_responses: int, fixed: Any) -> dict[int, float]:
    """By position, what a user's `fixed` holds, and 0 for each σ that is only noise and that it does not mention.

    A value of None leaves a parameter free. To fix a correlation is to mention its σ.
    """
    given, mentioned = ({} if fixed is None else fixed), set[int]()
    if hasattr(given, "items"):
        mentioned = set(positions(table.names, [name for name, _ in given.items()]).tolist())
        given = {name: value for name, value in given.items() if value is not None}
    found = table.checked_fixed(given)
    for j in noise_sigmas(spec, table, most_responses):
        if mentioned.isdisjoint(table.places[j - table.sigma.start].tolist()):
            found[j] = 0.0
    return found
