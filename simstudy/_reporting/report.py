"""A study as one HTML page that needs no other file."""

import base64
import json
from collections.abc import Iterator
from html import escape

import pandas as pd

from fastfuzzy._support.canvas import render
from fastfuzzy._support.documents import Document, Table

from . import quadrature
from .findings import design, findings
from .headings import ERRORS, errors_note, readable
from .plots import figures
from .quadrature import Benchmark
from .results import Results
from .variation import variation

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 1250px; margin: 2em auto;
       padding: 0 1em }
p, li { max-width: 52em } li { margin: .3em 0 } img { max-width: 100% }
caption { font-weight: 600; white-space: nowrap } .note { color: #555 }
.scroll { overflow-x: auto } .partial { background: #fff3cd; padding: .5em 1em }
summary { font-weight: 600; margin: 1em 0 .4em; cursor: pointer }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .2em .6em } th { background: #e6eef5; vertical-align: bottom }
td[style*=right] { white-space: nowrap } tbody tr:nth-child(even) { background: #f6f6f6 }
pre { background: #f6f6f6; padding: 1em; white-space: pre-wrap; overflow-wrap: anywhere }
"""
_CAPTIONS = {
    "false_positives": "How often an interval excludes zero where the effect is truly zero.",
    "power": "Power: how often an interval excludes zero where there is an effect.",
    "tests": "How often the likelihood-ratio test rejects: its size where the null is true, and otherwise its power.",
    "choices": "How often each model has the lowest AIC and BIC among those whose likelihoods can be compared.",
    "bias": "Bias.",
    "rmse": "Root mean squared error.",
    "coverage": "Coverage of Wald intervals, or of a method's own.",
    "bootstrap_coverage": "Coverage of bootstrap intervals.",
    "profile_coverage": "Coverage of profile intervals.",
    "score_correlation": "The correlation of raters' scores with their true traits.",
    "zip": "Zip plots. An interval is orange if it misses, and ideally the colour changes at the dashed line.",
    "optimisers": "Estimates from different optimisers on the same data sets.",
    "quadrature": "Accuracy and time against H. Errors below 1e-7 and biases below 1e-4 are drawn at those values.",
}
_BY_PARAMETER = {
    "Estimates": ["true", "n_used", "bias", "relative_bias", "empirical_se", "rmse"],
    "Standard errors and intervals": [
        "n_with_se",
        "model_se",
        "model_se_error",
        "coverage",
        "bias_eliminated_coverage",
        "width",
        "power",
    ],
    "Bootstrap intervals": [
        "n_with_bootstrap",
        "bootstrap_se",
        "bootstrap_coverage",
        "bootstrap_width",
        "bootstrap_failed",
    ],
    "Profile intervals": ["n_with_profile", "profile_coverage", "profile_width"],
    "Raters' scores": ["score_correlation", "score_rmse", "score_coverage"],
}
_BY_CONDITION = ["n_done", "convergence_rate", "sigma_zero_rate", "constraint_rate", "coarse_rate", "seconds"]
_COUNTING = (
    "Bias and spread use the fits that gave the parameter a finite estimate, and intervals those that also have a "
    "standard error, which a parameter on a boundary does not."
)
_OPEN_ROWS = 30
# The other tables, and these figures, are for a closer look. Most of their differences are Monte Carlo error.
_OPEN_TABLES = ("Estimates", "Likelihood-ratio tests", "Choice by AIC and BIC")
_FOLDED_FIGURES = ("rmse", "zip")
_BY_SETTING = [
    "rule_used",
    "h_given",
    "quadrature_error",
    "paired_shift",
    "extra_failures",
    "evaluation_ms",
    "fit_ms",
    "all_negligible",
]


def _opening(study: Results, benchmark: Benchmark | None) -> str:
    title = escape(str(study.spec.get("title", "Simulation study")))
    missing = study.totals()["missing"]
    notice = [f'<p class="partial">This study is partial: {missing:,} fits are missing.</p>'] if missing else []
    enough = [Document([benchmark.table(_OPEN_ROWS)]).html()] if benchmark and benchmark.has_table else []
    found = findings(study, benchmark)
    items = "".join(f"<li>{escape(text)}</li>" for text in found)
    return "\n".join(
        [
            f"<h1>{title}</h1>",
            *notice,
            f'<p class="note">{escape(" ".join(design(study)))}</p>',
            "<h2>Findings</h2>",
            *enough,
            f"<ul>{items}</ul>",
            *(f'<p class="note">{note}</p>' for note in errors_note(found)),
        ]
    )


def _section(caption: str, content: str, is_open: bool) -> str:
    return f"<details{' open' if is_open else ''}><summary>{escape(caption)}</summary>{content}</details>"


def _figures(study: Results, benchmark: Benchmark | None) -> Iterator[str]:
    """In a study of H, only its own figure is open."""
    folded = []
    for name, drawing in figures(study, benchmark):
        picture = base64.b64encode(render(drawing)).decode()
        image = f'<img alt="{escape(_CAPTIONS[name])}" src="data:image/png;base64,{picture}">'
        if name in _FOLDED_FIGURES or (benchmark and name != "quadrature"):
            folded.append(_section(_CAPTIONS[name], image, False))
        else:
            yield _section(_CAPTIONS[name], image, True)
    yield from folded


def page(study: Results) -> str:
    benchmark = quadrature.benchmark(study)
    body = [
        _opening(study, benchmark),
        '<h2>Figures</h2><p class="note">Click a name to open or fold it.</p>',
        *_figures(study, benchmark),
        f'<h2>Tables</h2><p class="note">{ERRORS} {_COUNTING}</p>',
    ]
    tables = [*_tables_of_h(study, benchmark)] if benchmark else []
    tables += [
        (caption, readable(table, study.headings, names)) for caption, table, names in _tables(study) if len(table)
    ]
    for caption, table in tables:
        content = f'<div class="scroll">{Document([table]).html()}</div>'
        body.append(_section(caption, content, caption in _OPEN_TABLES and len(table.rows) <= _OPEN_ROWS))
    packages = ", ".join(f"{name} {version}" for name, version in study.manifest["packages"].items())
    definition = f"<pre>{escape(json.dumps(study.spec, ensure_ascii=False))}</pre><p>Begun with {escape(packages)}.</p>"
    body.append(_section("The study's definition", definition, False))
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{escape(str(study.spec.get('title', 'Simulation study')))}</title><style>{_STYLE}</style>"
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(body) + "\n</body></html>\n"


def _tables_of_h(study: Results, benchmark: Benchmark) -> Iterator[tuple[str, Table]]:
    if benchmark.has_table and (designs := len(benchmark.designs)) > _OPEN_ROWS:
        yield "The H that is enough in every design", benchmark.table(designs)
    table = benchmark.settings.assign(
        all_negligible=lambda rows: rows["all_negligible"].map({True: "yes", False: "no"})
    )
    factors = {name: words for name, words in study.headings.items() if name in (*benchmark.factors, "method_name")}
    yield "Accuracy and time at each H", readable(table, factors, _BY_SETTING)


def _tables(study: Results) -> Iterator[tuple[str, pd.DataFrame, list[str] | None]]:
    summary = study.summary()
    for caption, names in _BY_PARAMETER.items():
        if names[0] in summary:
            yield caption, summary if caption == "Estimates" else summary.dropna(subset=names[1:], how="all"), names
    yield "Likelihood-ratio tests", study.with_factors(study.tests), None
    yield "Choice by AIC and BIC", study.with_factors(study.choices), None
    yield "Paired differences: each method minus its reference", study.with_factors(study.paired()), None
    if len(study.factors) > 1:
        for measure, name in (("bias", "bias"), ("rmse", "the RMSE"), ("coverage", "coverage")):
            shares = variation(summary, study.factors, measure)
            yield f"What explains at least 5% of the variation in {name}", shares[shares["share"] >= 0.05], None
    yield (
        "Fits",
        study.with_factors(study.measures.drop_duplicates("cell", keep="last").drop(columns="parameter")),
        _BY_CONDITION,
    )
    yield "Why fits failed", study.failures()[["count", "status", "message"]], None
