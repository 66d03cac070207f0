"""Which figures a study has."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy._design.fittings import COMPUTATION

from . import diagnostics, optimisers
from .facets import across_design
from .quadrature import Benchmark
from .quadrature_figure import against_h
from .results import Results

_MOST_PARAMETERS = 12
_COUNTS = {"coverage": "n_with_se", "bootstrap_coverage": "n_with_bootstrap", "profile_coverage": "n_with_profile"}


def figures(study: Results, benchmark: Benchmark | None) -> Iterator[tuple[str, Figure]]:
    """Those that the study's factors and results allow, one at a time."""
    if benchmark:
        yield "quadrature", against_h(benchmark)
    summary = study.measures.join(study.cells, on="cell")
    level = study.spec["level"]
    effects = summary[study.effects & summary["power"].notna()]
    if len(null := effects[effects["true"] == 0]):
        yield "false_positives", _by_parameter(study, null, "power", "n_with_se", 1 - level)
    real = study.once_a_model(effects[effects["true"] != 0]).join(study.undercovered.rename("_undercovered"))
    if len(real) and (len(null) or "set" in study.factors or _has_rivals(study)):
        yield "power", _by_parameter(study, real, "power", "n_with_se", None)
    done = summary.drop_duplicates("cell")[["cell", "n_done", *study.factors]]
    if len(tests := study.tests.merge(done).dropna(subset="rejection_rate")):
        yield (
            "tests",
            across_design(study, tests.assign(panel="Likelihood-ratio test"), "rejection_rate", "n_tests", 1 - level),
        )
    if len(choices := study.choices.merge(done).dropna(subset="bic_rate")):
        both = [
            choices.assign(panel=k.upper(), chosen=choices[f"{k}_rate"], chosen_mcse=choices[f"{k}_rate_mcse"])
            for k in ("aic", "bic")
        ]
        yield "choices", across_design(study, pd.concat(both), "chosen", "n_compared", None)
    for measure in ("bias", "rmse", *_COUNTS, "score_correlation"):
        if measure in summary and len(known := summary[summary[measure].notna()]):
            target = level if measure in _COUNTS else 0 if measure == "bias" else None
            yield measure, _by_parameter(study, known, measure, _COUNTS.get(measure, "n_used"), target)
    if len(known := summary[summary["coverage"].notna() & (summary["model_se"] > 0)]):
        yield "zip", diagnostics.zip_plots(study, known, study.parameters(known)[0])
    references = optimisers.references(study)
    used = summary[summary["n_used"] > 0]
    own_references = used["cell"].map(references)
    if len(paired := used[(own_references != used["cell"]) & own_references.isin(used["cell"])]):
        names = study.parameters(paired)
        yield "optimisers", _owning_up(diagnostics.optimisers(study, references, names[:_MOST_PARAMETERS]), names)


def _has_rivals(study: Results) -> bool:
    """Whether the methods differ in more than how they compute."""
    if "method_name" not in study.factors:
        return False
    others = [study.cells[name] for name in study.factors_in("generate", "fit", "bootstrap")]
    return bool(study.designs(*COMPUTATION).groupby(others or np.zeros(len(study.cells))).nunique().max() > 1)


def _by_parameter(study: Results, table: pd.DataFrame, measure: str, count: str, target: float | None) -> Figure:
    names = study.parameters(table)
    shown = pd.concat([table[table["parameter"] == name].assign(panel=name) for name in names[:_MOST_PARAMETERS]])
    return _owning_up(across_design(study, shown, measure, count, target), names)


def _owning_up(figure: Figure, names: list[str]) -> Figure:
    if len(names) > _MOST_PARAMETERS:
        figure.suptitle(
            f"{_MOST_PARAMETERS} of the {len(names)} parameters; the tables have them all", fontsize="medium"
        )
    return figure
