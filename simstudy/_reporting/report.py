"""A study as one HTML page that needs no other file."""

import base64
import json
from html import escape

import pandas as pd

from fastfuzzy._for_studies import cells_of, render

from .performance import COUNTING
from .plots import MOST_PARAMETERS, MOST_ZIP_PLOTS, figures
from .results import Results

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 1250px; margin: 2em auto;
       padding: 0 1em }
img { max-width: 100% } figure { margin: 2em 0 } figcaption, .note { color: #555; max-width: 60em }
.scroll { overflow: auto; max-height: 32em } .partial { background: #fff3cd; padding: .5em 1em }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .2em .7em; text-align: right } th { position: sticky; top: 0; background: #e6eef5 }
tbody tr:nth-child(even) { background: #f6f6f6 } pre { background: #f6f6f6; padding: 1em; white-space: pre-wrap }
"""
_CAPTIONS = {
    "bias": f"Bias, with 95% Monte Carlo intervals. Figures show at most {MOST_PARAMETERS} parameters.",
    "rmse": "Root mean squared error, with 95% Monte Carlo intervals.",
    "coverage": "Coverage of Wald intervals. At the nominal rate, 95% of points would lie in the grey band.",
    "bootstrap_coverage": "Coverage of bootstrap intervals, with the same band.",
    "zip": f"Zip plots for up to {MOST_ZIP_PLOTS} conditions. Ideally the colour changes at the dashed line.",
    "optimisers": "Estimates from different optimisers on the same data sets.",
    "quadrature": "Accuracy against cost. Each point is labelled with its H; the dashed line is 0.001.",
}
_TABLES = {
    "Estimates": ("true", "n_converged", "bias", "relative_bias", "empirical_se", "rmse"),
    "Standard errors and intervals": (
        *("n_with_se", "model_se", "model_se_error", "coverage", "bias_eliminated_coverage", "width", "power"),
    ),
    "Bootstrap": ("n_with_bootstrap", "bootstrap_se", "bootstrap_coverage", "bootstrap_width", "bootstrap_failed"),
}
_BY_CONDITION = ("n_done", "convergence_rate", "sigma_zero_rate", "constraint_rate", "coarse_rate", "seconds")


def page(study: Results) -> str:
    status, summary, spec = study.status(), study.summary(), study.spec
    title = escape(str(spec.get("title", "Simulation study")))
    planned, done, failed, missing = (int(status[name].sum()) for name in ("planned", "done", "failed", "missing"))
    body = [
        f"<h1>{title}</h1>",
        f"<p>{len(status):,} conditions × {spec['replications']:,} replications: {done:,} of {planned:,} fits "
        f"done, of which {failed:,} failed. Intervals are at {100 * spec['level']:g}%.</p>",
    ]
    if missing:
        body.append(f'<p class="partial">This study is partial: {missing:,} fits are missing.</p>')
    for name, drawing in figures(study):
        picture, caption = base64.b64encode(render(drawing)).decode(), escape(_CAPTIONS[name])
        body.append(
            f'<figure><img alt="{caption}" src="data:image/png;base64,{picture}">'
            f"<figcaption>{caption}</figcaption></figure>"
        )
    body.append(f'<h2>Tables</h2><p class="note">Monte Carlo standard errors are in brackets. {escape(COUNTING)}</p>')
    for heading, names in _TABLES.items():
        if names[0] in summary:
            body.append(_table(heading, _with_errors(summary, [*study.factors, "parameter", *names])))
    body.append(
        _table(
            "Fits",
            _with_errors(
                study.with_factors(study.measures.drop_duplicates("cell", keep="last").reset_index(drop=True)),
                [*study.factors, *_BY_CONDITION],
            ),
        )
    )
    body.append(_table("Progress", status))
    if failed:
        body.append(_table("Why fits failed", study.failures()))
    packages = ", ".join(f"{name} {version}" for name, version in study.manifest["packages"].items())
    body.append(
        f"<h2>The study</h2><pre>{escape(json.dumps(spec, ensure_ascii=False))}</pre>"
        f"<p>Begun with {escape(packages)}.</p>"
    )
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    head += f"<title>{title}</title><style>{_STYLE}</style>"
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n' + "\n".join(body) + "\n</body></html>\n"


def _with_errors(summary: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    table = summary[names].copy()
    for name in names:
        if name + "_mcse" in summary:
            pairs = zip(summary[name], summary[name + "_mcse"], strict=True)
            table[name] = ["-" if pd.isna(value) else f"{value:.4f} ({error:.4f})" for value, error in pairs]
            table[name] = [text.removesuffix(" (nan)") for text in table[name]]
    return table


def _table(heading: str, table: pd.DataFrame) -> str:
    header, *rows = cells_of(table, 4)
    top = "".join(f"<th>{escape(name)}</th>" for name in header)
    lines = "\n".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    content = f"<table><thead><tr>{top}</tr></thead><tbody>\n{lines}</tbody></table>"
    return f'<h3>{heading}</h3><div class="scroll">{content}</div>'
