"""The note on α that have met."""

from fastfuzzy._estimation.fit import Fit
from fastfuzzy._estimation.order import ties
from fastfuzzy._model.intercepts import runs_of_items
from fastfuzzy._support.checks import listing


def about_ties(fit: Fit) -> list[str]:
    table, spec, facts = fit.parameters, fit.spec, []
    for j in ties(fit.likelihood).tolist():
        item, node = divmod(j, spec.nodes)
        of_item = f" of item {table.items[item]}" if spec.by_item else ""
        if len(table.runs) > 1 and not spec.by_item:
            of_item = f" in scale {spec.scales[spec.scale_of[runs_of_items(table).tolist().index(item)]][0]}"
        facts.append(
            f"{table.names[j - 1]} = {table.names[j]}, since nobody chose category {node + spec.lowest}{of_item}"
        )
    if not facts:
        return []
    return [
        f"Some alphas are equal, which is a boundary: {listing(facts, 4)}. Equal alphas share one "
        "standard error, and the other estimates hold."
    ]
