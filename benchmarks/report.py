"""Write results/benchmarks.md and its plots from pytest-benchmark's JSON: `python -m benchmarks.report FILE`."""

import importlib.metadata
import itertools
import json
import sys
from pathlib import Path

from fastfuzzy._support.canvas import COLOURS, panels, save

from .test_overheads import LIBRARIES

RESULTS = Path(__file__).parents[1] / "results"
AXES = {"n": "Raters", "M": "Levels M", "items": "Items (200 raters)"}
PAGE = """# Benchmarks

`make bench` rewrites this page. Every job runs at the default settings, on one core unless it says otherwise.

## Against other software

| Job | fastfuzzy | Peer | Times as fast |
|---|--:|--:|--:|
{peers}

![Speed against the fastest peer](speed.png)

The ordered beta is another model than ours, with as many parameters, so its log-likelihood can be compared too.

| Job | fastfuzzy | Ordered beta |
|---|--:|--:|
{loglikes}

## Costs

| Job | Figure |
|---|--:|
{alone}

| Job | Time | Beside | Times as long |
|---|--:|--:|--:|
{costs}

| Job | Time | Beside | Times as fast |
|---|--:|--:|--:|
{workers}

![Cost against n, M and items](cost.png)

## Method

- **Machine:** {machine}.
- **Software:** {software}.
- **One item** has a linear tree, M = 5, α per node and two standard normal covariates, simulated at
  α = (1, 0.5, 0, −0.5), β = (0.5, −0.3) and σ = 1. A **questionnaire** of raters × items adds α by item and node, and
  ρ = 0.6. **Three traits** have the styles tree, and α by item and node.
- **Timing:** both sides are compiled beforehand and {pinned}. They run in alternate rounds, and the tables have
  medians. Our `Model` is built beforehand unless the row says otherwise. Our fits include standard errors and the
  checks of optimality and quadrature. Rows for two workers use two cores and include starting the workers.
  Two separate programs share nothing, so their row shows what this machine's second core is worth.
- **Noise:** ratios differ between processors, and by ten per cent or more between runs on a shared machine.
- **JAX** uses jit, float64 and autodiff, with no standard errors. For one item it has 21 Gauss-Hermite points, which is
  less accurate than our default, under SciPy's BFGS. For the questionnaire it has a shared grid of 49 points, under
  L-BFGS. Its refits start at the estimates, on the same resamples as ours. For sliders it does give standard
  errors, from the Hessian. It has 5 × 5 adaptive points, the fewest that are within 0.001 of the integral, and its
  BFGS starts from the Hessian.
- **OpenMx** is `mxRun` of its EM algorithm with no standard errors. For three traits it needs 21 points a trait to be
  as accurate as we are; at 15 its log-likelihood is off by 0.2. **lme4** is `glmer` at nAGQ = 25. Both are timed
  inside R. **glmm** has 5 adaptive points.
- **mirt** is PyPI's. For six traits it is given one EM step at its least 5 points a trait, with no standard errors.
  That leaves it about 3,000 short of the maximum log-likelihood, so its time is a lower bound.
- **The ordered beta** has a mean and a dispersion for each item, and is fitted by Laplace's method. Its density is
  multiplied by the step. Our model has `precision="item"` and `heaps=[50]`.
- **Agreement:** each other peer's log-likelihood must be within 0.5 of ours. Those marked Laplace maximise an
  approximation, which may be off by up to 30. A row is absent where its peer or the data are.
- **Its imports** is a Python process that imports {libraries}.
  The first run is a whole command on an empty cache.
- **Cost** is one likelihood and gradient for one item and 2,000 raters, changing one thing.
"""


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def table_row(row):
    if "value" in row:
        return f"| {row['measure']} | {row['value']:.2g} {row['unit']} |"
    ours, other = (row[side] / row.get("per", 1) for side in ("ours", "other"))
    ratio = ours / other if row["section"] == "costs" else other / ours
    beside = f"{row['against']}: {duration(other)}"
    digits = 0 if ratio >= 100 else 1 if ratio >= 3 else 2
    return f"| {row['measure']} | {duration(ours)} | {beside} | {ratio:,.{digits}f} |"


def loglike_row(row):
    ours, other = (f"{value:,.1f}".replace("-", "−") for value in row["loglikes"])
    return f"| {row['measure']} | {ours} | {other} |"


def plot_speed(rows):
    jobs = itertools.groupby((row for row in rows if row["section"] == "peers"), lambda row: row["measure"])
    rows = [min(peers, key=lambda row: row["other"] / row["ours"]) for _, peers in jobs][::-1]
    figure, (axis,) = panels(1, size=(8.5, 0.8 + 0.3 * len(rows)))
    names = [f"{row['measure']}: {row['against']}" for row in rows]
    bars = axis.barh(names, [row["other"] / row["ours"] for row in rows], color=COLOURS[0], log=True)
    axis.bar_label(bars, fmt="{:,.0f}×", padding=3)
    axis.set(xlabel="Times as fast, on one core", xlim=(1, 3 * axis.get_xlim()[1]))
    save(figure, RESULTS / "speed.png")


def plot_cost(runs):
    figure, axes = panels(len(AXES), size=(2.8, 2.6))
    for axis, (name, title) in zip(axes, AXES.items(), strict=True):
        points = sorted(
            (r["extra_info"]["size"], 1000 * r["stats"]["median"]) for r in runs if r["extra_info"].get("axis") == name
        )
        sizes, times = zip(*points, strict=True)
        axis.loglog(sizes, times, "o-", color=COLOURS[0])
        axis.set(xlabel=title)
        axis.yaxis.set_major_formatter("{x:g}")
        if name != "n":
            axis.set_xticks(sizes, [str(size) for size in sizes])
            axis.set_xticks([], minor=True)
    axes[0].set_ylabel("Likelihood and gradient, ms")
    save(figure, RESULTS / "cost.png")


def main(path):
    content = json.loads(Path(path).read_text())
    runs, machine = content["benchmarks"], content["machine_info"]
    runs.sort(key=lambda run: run["extra_info"].get("measure", "") if "crisp" in run["fullname"] else "")
    rows = [run["extra_info"] for run in runs if "measure" in run["extra_info"]]
    cpu = machine["cpu"]
    vectors = next((name for name in ("avx512f", "avx2", "asimd") if name in cpu.get("flags", ())), "no wide vectors")
    processor = f"{cpu.get('brand_raw')}, {cpu.get('hz_advertised_friendly')}, {vectors}"
    versions = [f"{name} {importlib.metadata.version(name)}" for name in ("numba", "numpy", "scipy", "jax")]
    page = PAGE.format(
        **{
            name: "\n".join(table_row(row) for row in rows if row["section"] == name)
            for name in ("peers", "alone", "costs", "workers")
        },
        loglikes="\n".join(loglike_row(row) for row in rows if "loglikes" in row),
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
