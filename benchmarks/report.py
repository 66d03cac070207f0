"""Write results/benchmarks.md and its plots from pytest-benchmark's JSON: `python -m benchmarks.report FILE`."""

import importlib.metadata
import json
import sys
from pathlib import Path

from fastfuzzy._support.canvas import COLOURS, panels, save

from .test_overheads import LIBRARIES

RESULTS = Path(__file__).parents[1] / "results"
AXES = {"n": "Raters", "H": "Quadrature points H", "M": "Levels M", "items": "Items (200 raters)"}
PAGE = """# Benchmarks

`make bench` rewrites this page.

| Measure | fastfuzzy | Against | Ratio | Target | Met |
|---|--:|--:|--:|--:|---|
{rows}

![Speed against the peers](speed.png)

![Cost against n, H, M and items](cost.png)

## Method

- **Machine:** {machine}.
- **Software:** {software}.
- **Standard model:** linear tree, M = 5, α per node, two standard normal covariates, H = 21, simulated at
  α = (1, 0.5, 0, −0.5), β = (0.5, −0.3), σ = 1. Ours is timed through the public interface with the `Model` built.
- **Timing:** both sides are compiled beforehand, {pinned}, and checked to give the same answer. They run in
  alternate rounds, and the table has medians. Rows for two workers use two cores and include starting the workers.
- **Noise:** ratios differ between processors, and by several per cent between runs on a shared machine.
- **JAX** is `benchmarks/jax_peer.py`: jit, float64 and autodiff, under SciPy's BFGS on the mean log-likelihood. Its
  fits start at α = β = 0, σ = 1, and its refits at the estimates, on the same resamples as ours. Our fit also
  computes standard errors and checks optimality and quadrature; the peer's does not. "One fit" averages ten data sets.
- **lme4** is `glmer` at nAGQ = 25, timed inside R, against our default quadrature. The row is absent where R, lme4
  or the data are.
- **Its imports** is a Python process that imports {libraries}.
  The first run is a whole command on an empty cache.
- **Cost** is one likelihood and gradient of the standard model with 2,000 raters, changing one thing. With several
  items, α is per item and node and the rule is adaptive.
"""


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def table_row(row):
    if "value" in row:
        cells = [f"{row['value']:.2g} {row['unit']}", "", "", f"< {row['under']} {row['unit']}"]
        met = row["value"] < row["under"]
    else:
        ours, other = (row[side] / row.get("per", 1) for side in ("ours", "other"))
        faster = "at_least" in row
        ratio = other / ours if faster else ours / other
        met = ratio >= row["at_least"] if faster else ratio <= row["at_most"]
        shown = f"{ratio:,.0f}" if ratio > 100 else f"{ratio:#.4g}"
        target = f"≥ {row['at_least']:,}×" if faster else f"≤ {row['at_most']}×"
        cells = [
            duration(ours),
            f"{row['against']}: {duration(other)}",
            f"{shown}× {'as fast' if faster else 'as long'}",
            target,
        ]
    return f"| {' | '.join([row['measure'], *cells, 'yes' if met else '**no**'])} |"


def plot_speed(rows):
    rows = [row for row in rows if row.get("against") in ("JAX", "lme4")][::-1]
    figure, (axis,) = panels(1, size=(8.5, 2.4))
    names = [f"{row['measure']} ({row['against']})" for row in rows]
    bars = axis.barh(names, [row["other"] / row["ours"] for row in rows], color=COLOURS[0], log=True)
    axis.bar_label(bars, fmt="{:,.0f}×", padding=3)
    axis.set(xlabel="Times as fast as the peer, on one core", xlim=(1, 3 * axis.get_xlim()[1]))
    save(figure, RESULTS / "speed.png")


def plot_cost(runs):
    figure, axes = panels(len(AXES), size=(2.8, 2.6))
    for axis, (name, title) in zip(axes, AXES.items(), strict=True):
        points = sorted(
            (r["extra_info"]["size"], 1000 * r["stats"]["median"]) for r in runs if r["extra_info"].get("axis") == name
        )
        sizes, times = zip(*points, strict=True)
        axis.loglog(sizes, times, "o-", color=COLOURS[0])
        axis.set(xlabel=title, ylim=(0.05, 300))
        axis.yaxis.set_major_formatter("{x:g}")
        if name != "n":
            axis.set_xticks(sizes, [str(size) for size in sizes])
            axis.set_xticks([], minor=True)
    axes[0].set_ylabel("Likelihood and gradient, ms")
    save(figure, RESULTS / "cost.png")


def main(path):
    content = json.loads(Path(path).read_text())
    runs, machine = content["benchmarks"], content["machine_info"]
    runs.sort(key=lambda run: "test_peers" not in run["fullname"])
    rows = [run["extra_info"] for run in runs if "measure" in run["extra_info"]]
    cpu = machine["cpu"]
    vectors = next((name for name in ("avx512f", "avx2", "asimd") if name in cpu.get("flags", ())), "no wide vectors")
    processor = f"{cpu.get('brand_raw')}, {cpu.get('hz_advertised_friendly')}, {vectors}"
    versions = [f"{name} {importlib.metadata.version(name)}" for name in ("numba", "numpy", "scipy", "jax")]
    page = PAGE.format(
        rows="\n".join(map(table_row, rows)),
        machine=f"{processor}, {machine['cores']} cores, {machine['system']}",
        software=", ".join([f"Python {machine['python_version']}", *versions]),
        pinned="pinned to one core" if machine["pinned"] else "not pinned (this system cannot)",
        libraries=LIBRARIES,
    )
    (RESULTS / "benchmarks.md").write_text(page, encoding="utf-8")
    plot_speed(rows)
    plot_cost(runs)


if __name__ == "__main__":
    main(sys.argv[1])
