"""What a study says about H and about optimisers."""

import itertools
import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import simstudy
from fastfuzzy._estimation import information
from simstudy._reporting import diagnostics, optimisers
from simstudy._reporting.plots import figures
from simstudy._reporting.quadrature import DIFFERENCES_BELOW, benchmark
from simstudy._reporting.quadrature_figure import against_h
from simstudy._reporting.wording import across
from tests.simstudy.support import design, parts

SIZES = [1, 5, 21, 81]
RULES = {"plain": {"quadrature": "gauss-hermite"}, "adapt": {"quadrature": "adaptive"}}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    fit = {"vary": {"n_quad": [*SIZES, "auto"]}}
    return simstudy.run(design(5, fit, vary={"sigma": [1.0, 2.0]}), tmp_path_factory.mktemp("study"))


def sentences(study):
    return " ".join(study.findings().split())


def edited(study, folder, change):
    """A copy of the study whose stored rows, with their factors, have gone through `change`."""
    shutil.copytree(study.folder, folder)
    factors = pd.DataFrame(study._results.manifest["cells"]).T
    for path in parts(folder):
        rows = change(pq.read_table(path).to_pandas().join(factors, on="cell"))
        rows.drop(columns=list(factors)).to_parquet(path, index=False)
    return simstudy.load(folder)


def test_findings_name_the_rule_and_the_smallest_h_that_is_enough(study):
    assert benchmark(study._results).table(12).rows == [["1.0", "21"], ["2.0", "81"]]
    assert "plain Gauss-Hermite rule, H = 81 is enough in every design, and H = 21 is enough at sigma = 1.0" in (
        sentences(study)
    )
    assert '"auto" chooses is always enough' in sentences(study)
    assert study.findings().as_csv().startswith("note\n")


def test_bias_is_paired_with_the_most_exact_setting(study):
    rows = study.estimates.query("sigma == 2")
    best = rows[rows.n_quad == rows[rows.n_quad != 1].groupby("n_quad").quadrature_error.mean().idxmin()]
    estimates = [
        each.pivot(index="replication", columns="parameter", values="estimate")
        for each in (rows[rows.n_quad == 5], best)
    ]
    shifts = (estimates[0] - estimates[1]).mean() / np.sqrt((best.se**2).groupby(best.parameter).mean())
    found = benchmark(study._results).settings.query("sigma == 2 and n_quad == 5")
    assert found.paired_shift.item() == pytest.approx(shifts.abs().max())


@pytest.mark.parametrize(
    "fault", [{"status": "not_converged"}, {"estimate": 9.0}, {"quadrature_error": 0.1}], ids="".join
)
def test_one_fault_at_the_largest_h_means_that_none_is_enough(study, tmp_path, fault):
    def change(rows):
        [(name, value)] = fault.items()
        hit = (rows.sigma == 2) & (rows.n_quad == 81) & (rows.replication == 0)
        rows.loc[rows.n_quad == "auto", "quadrature_error"] = 0.0
        return rows.assign(**{name: rows[name].mask(hit, value)})

    assert "no H up to 81 is enough in 1 of the 2 designs" in sentences(edited(study, tmp_path / "copy", change))


def test_the_figure_has_both_times_and_an_older_folder_only_that_of_a_fit(study, tmp_path):
    def titles(study):
        figure = against_h(benchmark(study._results))
        assert all(axis.get_xlabel().startswith("H") and axis.get_ylabel() for axis in figure.axes)
        return {axis.get_title() for axis in figure.axes}

    older = edited(study, tmp_path / "copy", lambda rows: rows.drop(columns=["rule_used", "evaluation_seconds"]))
    assert {"Time of a fit", "Time of one evaluation"} <= titles(study)
    assert {"Time of a fit", "Time of one evaluation"} - titles(older) == {"Time of one evaluation"}
    assert "With the default rule, H = 81 is enough in every design" in sentences(older)
    assert list(study.estimates) == list(older.estimates) and "evaluation_seconds" not in study.estimates


def test_optimisers_are_compared_on_the_same_data(tmp_path):
    study = simstudy.run(design(4, {"vary": {"method": ["bfgs", "auglag"]}}), tmp_path / "study")
    assert "bfgs and auglag agree, to 0.05 standard errors, in all 4 pairs" in sentences(study)
    assert all(pq.read_table(path)["evaluation_seconds"].to_pandas().isna().all() for path in parts(study.folder))

    def change(rows):
        hit = (rows.method == "auglag") & (rows.replication == 2)
        seconds = np.where(rows.method == "bfgs", 3.0, 1.0)
        return rows.assign(estimate=rows.estimate + 0.1 * hit, constraint_active=hit, seconds=seconds)

    text = sentences(edited(study, tmp_path / "copy", change))
    assert "in 3 of the 4 pairs" in text and "back in all of the pairs that differ" in text
    assert "The quicker is auglag: bfgs typically takes 3.0 times as long." in text


@pytest.mark.filterwarnings("ignore:.*true values lie outside")
def test_every_pair_of_optimisers_meets_and_missing_intervals_are_counted(tmp_path):
    methods = {name: {"method": name} for name in ("bfgs", "slsqp", "auglag")}
    study = simstudy.run(design(3, levels=5, items=2, alpha=[3, 2, -1, -2]) | {"methods": methods}, tmp_path / "study")
    text = sentences(study)
    for pair, share in (
        ("bfgs and slsqp", "none of the"),
        ("bfgs and auglag", "none of the"),
        ("slsqp and auglag", "all"),
    ):
        assert f"{pair} agree, to 0.05 standard errors, in {share} 3 pairs" in text
    assert "No fit gave an interval in 12 of 18 cases, which are all those of slsqp and auglag." in text
    assert "A bound held all of those fits back." in text

    def change(rows):
        return rows.assign(se=rows.se.mask((rows.replication > 0) & (rows.parameter == "x1")))

    assert "1 of 3 have one, for x1 at bfgs" in sentences(edited(study, tmp_path / "copy", change))


def test_optimisers_with_a_bound_of_their_own_also_meet_the_default(tmp_path):
    methods = {"free": {}} | {name: {"method": name, "l1_bound": 50} for name in ("slsqp", "auglag")}
    text = sentences(simstudy.run(design(2, items=2) | {"methods": methods}, tmp_path))
    assert all(f"{pair} agree" in text for pair in ("slsqp and auglag", "free and slsqp", "free and auglag"))


def test_a_sentence_or_a_line_covers_only_the_designs_that_tried_its_h(tmp_path):
    sizes = {"full5": {"n_quad": 5}, "full81": {"n_quad": 81}, "cores3": {"n_quad": 3, "spread": "none"}}
    methods = {name: RULES["plain"] | keys for name, keys in sizes.items()} | {"cores": {"spread": "none"}}
    study = simstudy.run(design(3, items=2, vary={"n": [100, 150]}) | {"methods": methods}, tmp_path)
    text = sentences(study)
    assert "rule in 2 designs (cores3), H = 3 is not enough in any of them." in text
    assert "rule in 2 designs (full5, full81), the smallest H tried that is enough in each of them is 81." in text
    assert '"auto" chooses is enough where it was tried, in 2 designs (cores).' in text
    figure = against_h(benchmark(study._results))
    lines = {line.get_label(): list(line.get_xdata()) for line in figure.axes[0].lines}
    assert lines["Gauss-Hermite, in 2 designs (full5, full81)"] == [5, 81]
    assert lines["Gauss-Hermite, in 2 designs (cores3)"] == [3]
    assert "4 designs" not in figure.get_suptitle()


def test_one_parameter_needs_no_heading_for_each_row(study, command):
    def table(options):
        return command(f"simstudy summarize {study.folder} --format latex --parameter x1 {options}").out

    measures, paired, variation = table(""), table("--table paired"), table("--table variation --columns rmse")
    assert "multicolumn" not in measures + paired and "continued" not in measures + paired
    assert "\n2 & 21 & " in measures and "\n2 & 21 & " in paired and "Reference" in paired
    assert r"x1 & $\sigma$ $\times$ H & " in variation and "quad" not in variation and "RMSE" in variation
    assert "in brackets" in measures and "in brackets" not in table("--columns n_used,true")


def test_summarize_prints_a_screenful_unless_it_is_asked_for_a_table(study, command):
    lines = command(f"simstudy summarize {study.folder}").out.splitlines()
    assert len(lines) <= 35 and max(map(len, lines)) <= 100
    table = command(f"simstudy summarize {study.folder} --table measures").out
    assert len(table.splitlines()) > len(study.summary())
    assert command(f"simstudy summarize {study.folder} --format text").out == table


def test_a_few_conditions_show_every_value_of_every_factor_equally():
    conditions = pd.MultiIndex.from_product([range(3), range(3), range(4), range(6)]).to_frame()
    shown = conditions.iloc[across(conditions, 12)]
    assert [set(shown[name].value_counts()) for name in shown] == [{4}, {4}, {3}, {2}]


def test_rules_and_h_give_the_same_answers_wherever_they_are_given(tmp_path):
    def run(name, fit, methods=None):
        spec = design(4, fit, n=60, items=4, sigma=2.0) | ({"methods": methods} if methods else {})
        return simstudy.run(spec, tmp_path / name)

    def answers(study):
        table = benchmark(study._results).settings.set_index(["rule_used", "h_given"])
        return table[["quadrature_error", "paired_shift", "all_negligible"]]

    sizes = [5, 41]
    in_grid = run("grid", {"vary": {"quadrature": ["gauss-hermite", "adaptive"], "n_quad": sizes}})
    mixed = run("mixed", {"vary": {"n_quad": sizes}}, RULES)
    named = run("named", {}, {f"{name}{h}": rule | {"n_quad": h} for name, rule in RULES.items() for h in sizes})
    assert answers(in_grid).paired_shift["gauss-hermite", "41"] > 0.01
    for study in (mixed, named):
        pd.testing.assert_frame_equal(answers(study), answers(in_grid))
        assert "adaptive rule, the smallest H tried that is enough is 41" in sentences(study)
        assert study.choices().empty and "Real effects are found at a rate of" in sentences(study)
    first_two = itertools.islice(figures(named._results, benchmark(named._results)), 2)
    assert [name for name, _ in first_two] == ["quadrature", "bias"]  # Power and choices would come between.

    older = edited(named, tmp_path / "copy", lambda rows: rows.assign(rule_used="", quadrature_error=np.nan))
    assert "stored without their quadrature error" in sentences(older) and "rule," not in sentences(older)


@pytest.mark.parametrize(
    ("h", "verdict"), [(11, "plain Gauss-Hermite rule, H = 11 is not enough"), ("auto", "chooses is always enough")]
)
def test_rules_get_a_verdict_at_one_h(tmp_path, h, verdict):
    fit = {"n_quad": h, "vary": {"quadrature": ["gauss-hermite", "adaptive"]}}
    study = simstudy.run(design(3, fit, n=60, items=4, sigma=2.0), tmp_path)
    assert verdict in sentences(study)
    assert len(against_h(benchmark(study._results)).axes) == 6


def test_a_model_competes_once_however_many_methods_compute_it(tmp_path):
    methods = {
        "paper": {"tree": "linear", "quadrature": "gauss-hermite", "n_quad": 5, "method": "slsqp"},
        "quasi": {},
        "bounded": {"method": "auglag"},
        "nested": {"tree": "nested"},
    }
    study = simstudy.run(design(4, items=3) | {"methods": methods}, tmp_path)
    choices = study.choices()
    assert choices.method_name.tolist() == ["quasi", "nested"] and choices.aic_rate.sum() == 1
    assert "The optimisers bfgs and auglag agree, to 0.05 standard errors, in all 4 pairs" in sentences(study)
    assert "The methods quasi and paper agree, to 0.05 standard errors, in none of the 4 pairs" in sentences(study)
    error = study.summary().query("method_name == 'paper'").quadrature_error.iloc[0]
    [finding] = [text for text in sentences(study).split(" - ") if "quasi and paper" in text]
    assert f"quadrature of paper is too coarse: its log-likelihood's mean error is {error:.3f}" in finding
    assert "bound" not in finding
    axis = diagnostics.optimisers(study._results, optimisers.references(study._results), ["x1"]).axes[0]
    points, _, identity = axis.lines
    assert points.get_xdata().tolist() == study.select(["estimate"], "x1", method_name="quasi").estimate.tolist()
    assert identity.get_slope() == 1 and len(set(identity.get_xy1())) == 1


def test_the_findings_choose_a_model_and_not_an_h(tmp_path):
    fit = {"vary": {"tree": ["linear", "nested"], "n_quad": [3, 21]}}
    text = sentences(simstudy.run(design(3, fit, items=2), tmp_path))
    assert "AIC most often chooses tree = linear in 1" in text
    assert "n_quad" not in text.partition("Real effects are found")[2]


def test_the_reason_given_for_slow_adaptive_fits_is_the_true_one(tmp_path, monkeypatch):
    differentiated = set()
    differences = information._differences

    def recorded(likelihood, *arguments):
        differentiated.add(likelihood.spec.n_quad)
        return differences(likelihood, *arguments)

    monkeypatch.setattr(information, "_differences", recorded)
    fit = {"quadrature": "adaptive", "vary": {"n_quad": [DIFFERENCES_BELOW - 1, DIFFERENCES_BELOW]}}
    study = simstudy.run(design(2, fit, items=2), tmp_path / "study", n_jobs=1)
    assert differentiated == {DIFFERENCES_BELOW - 1}

    def change(rows):
        return rows.assign(seconds=np.where(rows.n_quad < DIFFERENCES_BELOW, 2.0, 1.0), evaluation_seconds=0.1)

    text = sentences(edited(study, tmp_path / "copy", change))
    assert "2.0 times as long at H = 15" in text and "Below H = 16, the standard errors come from differences" in text


def test_a_paper_gets_headings_in_words_and_no_advice(study, tmp_path, command):
    assert "H = 21" in study.export("latex") and "quad" not in study.export("latex")
    header = command(f"simstudy summarize {study.folder} --table paired --format markdown").out.splitlines()[0]
    assert header.startswith("| σ | H | Parameter | Reference |") and header.count("Difference in") == 4
    failure = {"status": "singular", "message": "these data cannot determine x1. To hold it, use fixed= (--fix)"}
    found = edited(study, tmp_path / "copy", lambda rows: rows.assign(**failure)).findings()
    assert "fixed=" in found and "cannot determine x1." in found.as_latex() and "fixed=" not in found.as_latex()
