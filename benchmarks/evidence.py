"""Rewrite the tables of evidence in docs/choosing.md, from the public data: `make evidence`."""

import re
import warnings
from pathlib import Path
from typing import Any

import fastfuzzy as ff

from .standard import BY_ITEM, DATA

PAGE = Path(__file__).parents[1] / "docs" / "choosing.md"
SCALES = "ACENO"
REVERSED = ["A1", "C4", "C5", "E1", "E2", "O2", "O5"]
SIDES = {"tree": "sides", "traits": "styles", "cross_loading": True}
TREES: dict[str, dict[str, Any]] = {
    'The linear tree with `slopes="item"`': {"slopes": "item"},
    '`tree="graded"` with `slopes="item"`': {"tree": "graded", "slopes": "item"},
    '`tree="styles", traits="styles"`': {"tree": "styles", "traits": "styles"},
    '`tree="sides", traits="styles", cross_loading=True`': SIDES,
    'The same with `slopes="item:node"`': {**SIDES, "slopes": "item:node"},
}
SPREADS = {"The paper's, with 17 rows pooled": "binomial", "Reach": "reach", "Steps": "steps"}


def fit(model: ff.Model) -> ff.Result:
    result = model.fit()
    if not result.usable:
        raise RuntimeError(f"A fit for {PAGE.name} cannot be used: {result.message}")
    return result


def row(label: str, cells: list[str]) -> str:
    numbers = " | ".join(cells).replace("-", "−")
    return f"| {label} | {numbers} |\n"


def spread_rows() -> list[str]:
    data = ff.read(DATA / "reckless_driving.csv")
    rows = []
    for label, spread in SPREADS.items():
        result = fit(ff.Model("Fuzzy(c, l, r) ~ sex + das", data, 4, alpha="common", spread=spread))
        loglike = "not comparable" if spread == "binomial" else f"{result.llf:.1f}"
        effects = [f"{result.params[name]:.2f} ({result.bse[name]:.2f})" for name in ("sex[T.M]", "das")]
        rows.append(row(label, [loglike, *effects]))
    return rows


def bic_column(scale: str) -> list[str]:
    """Each model's BIC less the linear tree's, with the lowest in bold."""
    data = ff.to_long(ff.read(DATA / "bfi.csv").filter(regex=f"^{scale}[1-5]$"), items=f"{scale}*")
    common: dict[str, Any] = {**BY_ITEM, "reverse": [item for item in REVERSED if item.startswith(scale)]}
    linear = fit(ff.Model("y ~ 1", data, 6, **common)).bic
    changes = [fit(ff.Model("y ~ 1", data, 6, **common, **options)).bic - linear for options in TREES.values()]
    return [f"**{change:.0f}**" if change == min(changes) else f"{change:.0f}" for change in changes]


def tree_rows() -> list[str]:
    columns = [bic_column(scale) for scale in SCALES]
    return [row(label, cells) for label, *cells in zip(TREES, *columns, strict=True)]


def with_rows(page: str, first_heading: str, rows: list[str]) -> str:
    """The page, with new rows in the table whose first column has that heading."""
    table = re.search(rf"^\| {first_heading} \|.*\n.*\n((?:\|.*\n)+)", page, re.MULTILINE)
    if table is None:
        raise ValueError(f"{PAGE.name} has no table headed {first_heading!r}.")
    return page[: table.start(1)] + "".join(rows) + page[table.end(1) :]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.DataWarning)  # Some of bfi's answers are missing, and some drivers' are pooled.
    page = with_rows(PAGE.read_text(encoding="utf-8"), "Spread model", spread_rows())
    PAGE.write_text(with_rows(page, "Model", tree_rows()), encoding="utf-8")
