"""Rewrite the tables of evidence in the manual: `make evidence`. Those in choosing.md need the public data."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import fastfuzzy as ff

from .standard import BY_ITEM, DATA

DOCS = Path(__file__).parents[1] / "docs"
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
SLIDER_SAMPLES = 400
SLIDER_ITEMS: dict[str, Any] = {"alpha": [-1, 0, 1, 3], "precision": [2.5, 4, 6, 10], "width_precision": [3, 4, 5, 6]}
SLIDER_FITS = {
    "One precision": ("common", "model"),
    'One precision, with `errors="robust"`': ("common", "robust"),
    '`precision="item"`': ("item", "model"),
}


def fit(model: ff.Model, **options: Any) -> ff.Result:
    result = model.fit(**options)
    if not result.usable:
        raise RuntimeError(f"A fit cannot be used: {result.message}")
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


def slider_model(seed: int, precision: str) -> ff.Model:
    data = ff.simulate(150, scale=(0, 100), shape="interval", items=4, heaps={50: 0.8}, seed=seed, **SLIDER_ITEMS)
    options: dict[str, Any] = {"rater": "rater", "item": "item", "heaps": [50], "precision": precision}
    return ff.Model("Interval(lower, upper) ~ 1", data, scale=(0, 100), **options)


def consensus_rows() -> list[str]:
    """How often the intervals of each item's consensus hold the truth."""
    values = {"sigma": 1, "sigma[width]": 1, "corr[trait,width]": 0, "bend": 0.9, "width_bend": 0.9, "heap[50]": 0.8}
    for name, by_item in {**SLIDER_ITEMS, "omega": [-3] * 4}.items():
        values |= {f"{name}[{item}]": value for item, value in enumerate(by_item, start=1)}
    truth = slider_model(0, "item").fit(fixed=values).consensus()
    rows = []
    for label, (precision, errors) in SLIDER_FITS.items():
        seeds = range(1, SLIDER_SAMPLES + 1)
        tables = [fit(slider_model(seed, precision), errors=errors).consensus() for seed in seeds]
        cells = []
        for column in ("position", "width"):
            held = [truth[column].between(table[f"{column}_lower"], table[f"{column}_upper"]) for table in tables]
            cells.append(", ".join(f"{100 * share:.0f}" for share in np.mean(held, axis=0)))
        rows.append(row(label, cells))
    return rows


def rewrite(page: Path, first_heading: str, rows: list[str]) -> None:
    """Put new rows in the table whose first column has that heading."""
    text = page.read_text(encoding="utf-8")
    table = re.search(rf"^\| {first_heading} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    if table is None:
        raise ValueError(f"{page.name} has no table headed {first_heading!r}.")
    page.write_text(text[: table.start(1)] + "".join(rows) + text[table.end(1) :], encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ff.FastFuzzyWarning)  # The tables show poor models on purpose.
    rewrite(DOCS / "choosing.md", "Spread model", spread_rows())
    rewrite(DOCS / "choosing.md", "Model", tree_rows())
    rewrite(DOCS / "sliders.md", "Fit", consensus_rows())
