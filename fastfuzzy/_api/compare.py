"""A table that compares fits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fastfuzzy._inference.robust import model_caveat, warn_if_robust
from fastfuzzy._inference.tests.bootstrap_test import BootstrapTest, ratio_test
from fastfuzzy._inference.tests.comparison import (
    difference,
    falls_short,
    irregularity,
    likelihood_ratio,
    nested,
    row_order,
)
from fastfuzzy._support.checks import listing
from fastfuzzy._support.documents import Document, Summary, Table, number
from fastfuzzy._support.documents import p_value as p_text
from fastfuzzy._support.errors import InputError, warn
from fastfuzzy._support.notes import Advice, Note, joined
from fastfuzzy._support.text import aligned

from .model import Result


class Comparison(pd.DataFrame):
    """What `compare` returns: a DataFrame that can also be set as a table for a paper."""

    def summary(self) -> Summary:
        """The table as text that also has `as_latex`, `as_html` and `as_csv`."""
        frame = pd.DataFrame(self).reset_index()
        rows = [
            [
                str(r.model),
                str(r.n_params),
                *(number(value, 2) for value in (r.llf, r.aic, r.bic)),
                number(r.against),
                number(r.lr, 2),
                number(r.df),
                p_text(r.p_value),
            ]
            for r in frame.itertuples()
        ]
        header = ["Model", "k", "Log-lik.", "AIC", "BIC", "Against", "LR", "df", "p"]
        # A column of text keeps only a note's words, so its parts are looked up.
        whole_notes = {note: note for note in self.attrs.get("notes", ())}
        notes: list[str] = []
        for row in frame.to_dict("records"):
            note = whole_notes.get(row.get("note"), row.get("note"))
            parts = [row["formula"], self.attrs.get("models", {}).get(row["model"]), row["status"], note]
            shown = [part for part in parts if part and part != "converged"]
            notes.append(Note(f"{row['model']}: ", joined("; ", shown), "."))
        notes.append(
            f"Each test is against the largest nested model, and every BIC takes n = {frame.nobs.min():,} raters."
        )
        notes += self.attrs.get("caveats", [])
        in_words = {"k": "Parameters", "Log-lik.": "Log likelihood", "LR": "Likelihood ratio"}
        table = Table("Comparison of models", [in_words.get(name, name) for name in header], rows, frame)
        key = "k counts the parameters estimated, and LR is the likelihood ratio."
        return Summary.of([*aligned(header, rows), *notes, key], Document([table], notes))

    def as_latex(self, caption: str | None = None, label: str | None = None) -> str:
        """The same as `summary().as_latex()`."""
        return self.summary().as_latex(caption, label)

    def as_html(self) -> str:
        """The same as `summary().as_html()`."""
        return self.summary().as_html()

    def as_csv(self) -> str:
        """The same as `summary().as_csv()`."""
        return self.summary().as_csv()


def _described(result: Result) -> str:
    """What the formula does not say."""
    spec, table = result._fit.spec, result._fit.parameters
    parts = [spec.family.words.brief.format(alpha=spec.alpha_in_words)]
    if len(spec.trait_names) > 1:
        parts.append(f"{len(spec.trait_names)} traits")
    if spec.occasions:
        parts.append(f"{len(spec.occasions)} occasions")
    if spec.random_width:
        parts.append("random width")
    parts += table.names[table.gamma]
    return ", ".join([*parts, *(f"{name} fixed at {value:g}" for name, value in table.fixed_by_name.items())])


def _criteria(result: Result, raters: int) -> dict[str, Any]:
    fit = result._fit
    row = {"formula": result.model.formula, "tree": fit.spec.family.name, "n_params": fit.n_params}
    return row | {
        "nobs": fit.nobs,
        "llf": result.llf,
        "aic": fit.aic,
        "bic": fit.bic_for(raters),
        "status": result.status,
    }


def _against_largest_nested(
    result: Result, others: Mapping[str, Result], bootstrap: int, seed: int | None, n_jobs: int | None
) -> dict[str, Any]:
    large = result._fit
    within = [name for name, other in others.items() if nested(other._fit, large, row_order(other._data, result._data))]
    inside = [name for name in within if result.usable and others[name].usable]
    if not inside:
        failed = f"no test against {listing(within)}, since {'that' if result.usable else 'this'} fit cannot be used"
        return {"against": None, "lr": np.nan, "df": None, "p_value": np.nan} | ({"note": failed} if within else {})
    against = max(reversed(inside), key=lambda name: (not others[name]._fit.held_back, others[name]._fit.n_params))
    small = others[against]._fit
    gain = 2 * (large.diagnosis.loglike - small.diagnosis.loglike)
    gain = gain if falls_short(small, large) else max(gain, 0.0)
    row = {"against": against, "lr": gain, "df": large.n_params - small.n_params, "p_value": np.nan}
    if reason := "a bound holds a fit back" if small.held_back or large.held_back else irregularity(small, large):
        if not bootstrap:
            return row | {
                "note": Note(
                    f"chi-squared does not apply, since {reason}", Advice("; give bootstrap=", option="bootstrap")
                )
            }
        order = row_order(result._data, others[against]._data)
        test = ratio_test(small, large, order, bootstrap, seed, n_jobs, None)
        note = f"p from {bootstrap - test.n_failed:,} bootstrap replicates (seed {test.seed})"
        return row | {"p_value": test.p_value, "note": note}
    if falls_short(small, large):
        advice = Advice("; refit with another start=", option="start")
        return row | {"note": Note(f"below {against}, so not at its highest maximum", advice)}
    statistic, _, p_value = likelihood_ratio(small, large)
    return row | {"lr": statistic, "p_value": p_value}


def compare(
    *fits: Result | Sequence[Result] | Mapping[str, Result],
    bootstrap: int = 0,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> Comparison:
    """A table of fits to the same responses, given one by one, as a list, or as a dict by name.

    Each fit is tested against the largest other that is nested in it, named in `against`. There is no test for a fit
    that failed, and a column `note` says so. Fits of different rows or differently recorded responses are refused.
    Every BIC takes the same n, the least `nobs`.

    Where χ² does not apply, as between one trait and several or where a bound holds a fit back, a column `note` says
    why. `bootstrap` replicates of `bootstrap_test` then give the p-value.

    Returns:
        One row a fit: formula, tree, n_params, nobs, llf, aic, bic, status, against, lr, df, p_value.
    """
    given: Any = fits[0] if len(fits) == 1 and isinstance(fits[0], Mapping | list | tuple) else fits
    named = dict(given) if isinstance(given, Mapping) else {f"M{k}": fit for k, fit in enumerate(given, 1)}
    if not named or not all(isinstance(fit, Result) for fit in named.values()):
        raise InputError("compare takes fitted results, such as ff.compare(model_a.fit(), model_b.fit()).")
    first = next(iter(named))
    caveats = model_caveat([result._fit for result in named.values()], "A comparison by likelihood ratio, AIC or BIC")
    for name, result in named.items():
        if cause := difference(named[first]._fit, named[first]._data, result._fit, result._data):
            raise InputError(f"The log-likelihoods of {first} and {name} cannot be compared: {cause}.")
    raters = min(result.nobs for result in named.values())
    rows = [
        _criteria(result, raters) | _against_largest_nested(result, named, bootstrap, seed, n_jobs)
        for result in named.values()
    ]
    table = pd.DataFrame(rows, pd.Index(list(named), name="model")).astype({"df": "Int64"})
    table = Comparison(table.fillna({"note": ""}))
    table.attrs = {
        "models": {name: _described(result) for name, result in named.items()},
        "notes": [row["note"] for row in rows if "note" in row],
        "caveats": caveats,
    }
    for caveat in caveats:
        warn(caveat)
    return table


def bootstrap_test(
    null: Result,
    rival: Result,
    n: int = 500,
    *,
    seed: int | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> BootstrapTest:
    """Test a fit against a rival fit of the same responses, by refitting both to `n` data sets drawn from the first.

    It needs neither χ² nor nesting. The other arguments are as for `Result.bootstrap`.
    """
    if not (isinstance(null, Result) and isinstance(rival, Result)):
        raise InputError("bootstrap_test takes two fitted results, the null first.")
    warn_if_robust([null._fit, rival._fit], "A bootstrap test of the likelihood ratio")
    if cause := difference(null._fit, null._data, rival._fit, rival._data):
        raise InputError(f"The two log-likelihoods cannot be compared: {cause}.")
    return ratio_test(null._fit, rival._fit, row_order(rival._data, null._data), n, seed, n_jobs, progress)
