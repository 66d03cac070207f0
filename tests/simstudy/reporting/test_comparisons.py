"""Measures between methods, against the same sums done by hand; and none depends on how the rows are stored."""

import gc
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import fastfuzzy as ff
import simstudy
from benchmarks.inflation import inflate
from simstudy._reporting.headings import supported, with_one_precision
from simstudy._reporting.variation import variation
from simstudy._storage.store import read_parts
from tests.simstudy.support import design

METHODS = {
    "full": {"against": "null", "profile": ["sigma"], "scores": True},
    "null": {"formula": "Fuzzy(c, l, r) ~ 1"},
    "nested": {"tree": "nested"},
    "cores": {"spread": "none"},
}
SPEC = design(25, items=3, n=60, beta=[0.25]) | {"methods": METHODS}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return simstudy.run(SPEC, tmp_path_factory.mktemp("study"))


def test_criteria_tests_and_profiles_are_those_of_the_public_fits(study):
    data, roles = study.data(3), dict(levels=4, rater="rater", item="item")
    full, null = (ff.Model(f"Fuzzy(c, l, r) ~ {right}", data, **roles).fit() for right in ("x1", "1"))
    row = study.select(parameter="sigma", method_name="full").iloc[3]
    assert (row.aic, row.bic, row.lr) == pytest.approx((full.aic, full.bic, 2 * (full.llf - null.llf)))
    assert [row.profile_lower, row.profile_upper] == pytest.approx(
        full.conf_int(method="profile").loc["sigma"].tolist()
    )


def test_choices_and_tests(study):
    fits = study.estimates.drop_duplicates(["method_name", "replication"]).set_index(["replication", "method_name"])
    choices = study.choices().set_index("method_name")
    assert list(choices.index) == ["full", "null", "nested"]
    for name in ("aic", "bic"):
        winners = fits[name].unstack().drop(columns="cores").idxmin(axis=1)
        assert choices[f"{name}_rate"].tolist() == pytest.approx([(winners == each).mean() for each in choices.index])
    llf = fits.llf.unstack()
    assert 0 < study.tests().rejection_rate.item() == pytest.approx((2 * (llf.full - llf["null"]) > 3.841459).mean())


def test_a_model_that_cannot_produce_the_data_is_never_chosen(tmp_path):
    methods = {"binomial": {"spread": "binomial"}, "reach": {"against": "binomial"}}
    study = simstudy.run(design(reach=0.5) | {"methods": methods}, tmp_path)
    assert study.choices().bic_rate.tolist() == [0, 1]
    assert study.tests().rejection_rate.item() == 1


def test_bic_has_one_n_whether_or_not_a_method_knows_the_raters(tmp_path):
    methods = {"raters": {}, "rows": {"rater": "none", "fixed": {"sigma": 0}}}
    study = simstudy.run(design(40, n=30, items=8, sigma=0.2) | {"methods": methods}, tmp_path)
    llf = study.select(["llf"], "x1").pivot(index="replication", columns="method_name", values="llf")
    wins = (2 * (llf.raters - llf.rows) > np.log(30)).mean()
    assert 0 < wins < 0.5
    assert study.choices().bic_rate.tolist() == pytest.approx([wins, 1 - wins])


@pytest.mark.filterwarnings("ignore:.*outside the constrained optimiser's bounds")
def test_sigma_at_its_ceiling_is_not_taken_for_zero(tmp_path):
    methods = {"free": {"against": "none"}, "none": {"fixed": {"sigma": 0}}}
    study = simstudy.run(design(fit={"method": "auglag"}, n=60, items=4, sigma=5) | {"methods": methods}, tmp_path)
    assert study.select(["estimate"], "sigma", method_name="free").estimate.max() == 3.5
    assert study.tests()[["n_tests", "rejection_rate"]].iloc[0].tolist() == [4, 1]


def test_paired_differences(study):
    errors = study.select(parameter="x1").pivot(index="replication", columns="method_name", values="estimate") - 0.25
    row = study.paired().query("method_name == 'cores' and parameter == 'x1'").iloc[0]
    own, base, differences = errors.cores**2, errors.full**2, errors.cores - errors.full
    efficiency = base.mean() / own.mean()
    assert (row.reference, row.n_pairs) == ("full", 25)
    assert (row.difference, row.difference_mcse) == pytest.approx((differences.mean(), differences.sem()))
    assert (row.relative_efficiency, row.relative_efficiency_mcse) == pytest.approx(
        (efficiency, (base - efficiency * own).sem() / own.mean())
    )
    assert study.paired("cores").query(
        "method_name == 'full' and parameter == 'x1'"
    ).difference.item() == pytest.approx(-row.difference)


def test_scores_recover_as_their_reliability_says(tmp_path):
    study = simstudy.run(design(3, {"scores": True}, n=1500, items=4, beta=[], missing=0.3), tmp_path)
    row = study.summary().set_index("parameter").loc["sigma"]
    fit = ff.Model("Fuzzy(c, l, r) ~ 1", study.data(0).dropna(), 4, rater="rater").fit()
    assert row.score_correlation**2 == pytest.approx(fit.reliability().item(), abs=0.03)
    assert row.score_rmse**2 == pytest.approx(1 - fit.reliability().item(), abs=0.03)
    assert row.score_coverage == pytest.approx(0.95, abs=0.015)


def test_variation():
    table = pd.DataFrame([(a, b, 3 * a + b + a * b) for a in (-1, 1) for b in (-1, 1)], columns=["a", "b", "bias"])
    found = variation(table.assign(parameter="x", bias_mcse=0.01), ["a", "b"], "bias")
    assert dict(zip(found.term, 11 * found.share, strict=True)) == pytest.approx({"a": 9, "b": 1, "a × b": 1})
    assert found.share_mcse.between(1e-4, 2e-3).all()


def test_methods_added_later_and_read_in_small_pieces(study, tmp_path, monkeypatch):
    monkeypatch.setattr("simstudy._reporting.reading.ROWS_AT_ONCE", 40)
    simstudy.run(SPEC | {"methods": {"cores": METHODS["cores"], "null": METHODS["null"]}}, tmp_path)
    for shard in range(3):
        grown = simstudy.run(SPEC, tmp_path, shard=(shard, 3))
    for name in ("summary", "choices", "tests", "paired", "status"):
        tables = [
            getattr(each, name)().drop(columns=["seconds", "seconds_mcse"], errors="ignore") for each in (study, grown)
        ]
        pd.testing.assert_frame_equal(*tables, rtol=1e-9)


def test_memory_does_not_grow_with_the_replications(tmp_path, monkeypatch):
    monkeypatch.setattr("simstudy._reporting.reading.ROWS_AT_ONCE", 10_000)
    small, peaks = simstudy.run(design(50, {"vary": {"tree": ["linear", "nested"]}}), tmp_path / "small"), []
    for copies in (80, 400):
        large = simstudy.load(inflate(small.folder, tmp_path / str(copies), copies, 20))
        tracemalloc.start()
        summary, _, _ = large.summary(), large.paired(), large.choices()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert (summary.n_done == 50 * copies).all()
        np.testing.assert_allclose(summary.rmse, small.summary().rmse)
    assert peaks[1] < 1.3 * peaks[0]


def test_reading_a_part_leaves_no_cycles(study):
    """The commands seldom collect cycles, so memory would grow with the number of parts."""
    list(read_parts(study.folder))
    gc.collect()
    assert list(read_parts(study.folder))
    assert gc.collect() == 0


def test_estimates_by_condition_and_column(study, command):
    whole = study.estimates.query("method_name == 'cores' and parameter == 'x1'").reset_index(drop=True)
    wanted = whole[["method_name", "replication", "parameter", "se"]]
    pd.testing.assert_frame_equal(study.select(["se"], "x1", method_name="cores"), wanted)
    command(f"simstudy estimates {study.folder} method_name=cores --columns se --parameter x1 --out part.csv")
    pd.testing.assert_frame_equal(pd.read_csv("part.csv"), wanted)
    assert (
        "No condition has method_name = core" in command(f"simstudy estimates {study.folder} method_name=core", 2).err
    )


def test_factors_named_like_results(tmp_path):
    study = simstudy.run(design(2, vary={"width": [0, 1], "missing": [0, 0.1]}), tmp_path)
    assert study.factors == ["generate_width", "missing"]
    assert study.summary().columns.is_unique
    assert study.status()[["generate_missing", "missing"]].to_numpy().tolist() == [[0, 0], [0.1, 0]] * 2
    assert study.data(0, width=1, missing=0.1).c.isna().any()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.01349, 0.0042, "0.013 (0.004)"),
        (-0.0004, 0.02, "0.00 (0.02)"),
        (123.4, 9.7, "123 (10)"),
        (0.52, 0.097, "0.5 (0.1)"),
    ],
)
def test_digits_follow_the_monte_carlo_error(value, error, text):
    assert supported(value, error) == text


@pytest.mark.parametrize(
    ("values", "errors", "texts"),
    [
        ([0.11, 0.33, np.nan], [0.004, 0.012, np.nan], ["0.110 (0.004)", "0.330 (0.012)", "-"]),
        ([0.12062, 0.01713], [2e-4, 4e-6], ["0.1206 (0.0002)", "0.0171 (0.0000)"]),
        ([100.0, 94.0], [0.0, 0.8], ["100.0 (0.0)", "94.0 (0.8)"]),
        ([109.0, 1e-9, 2e-9], [2.0, 1e-10, 1e-10], ["109.0000 (2.0000)", "0.0000 (0.0000)", "0.0000 (0.0000)"]),
        ([3e-8, 1e-7], [1e-9, 2e-8], ["3.0e-08 (1e-09)", "1.0e-07 (2e-08)"]),
        ([1.0, 0.25, 0.0], [0.0, 0.0, 0.0], ["1.00", "0.25", "0.00"]),
    ],
)
def test_a_column_has_one_number_of_decimals(values, errors, texts):
    assert with_one_precision(values, errors) == texts


def test_findings_name_the_planted_fault(tmp_path):
    study = simstudy.run(design(60, {"vary": {"fixed": [{}, {"sigma": 0}]}}, n=300, sigma=2), tmp_path)
    text = " ".join(study.findings().split())
    assert len(study.findings().splitlines()) <= 24
    assert 'at fixed = {"sigma": 0}' in text.split("At worst")[1].split("That is")[0]
    assert "The farthest is 0% for" in text


def test_large_designs_have_few_series_and_a_table_that_fits(tmp_path):
    vary = {"n": [30, 60], "sigma": [0.5, 1], "tree": ["linear", "nested"], "items": [1, 2]}
    study = simstudy.run(design(3, {"vary": {"method": ["bfgs", "auglag"]}}, vary=vary), tmp_path)
    figure = study.plots()["bias"]
    first, second = (series[0].get_xdata().astype(float) for series in figure.axes[0].containers)
    assert np.nanmin(second - first) > 0.1
    assert any("Rests on" in text.get_text() for text in figure.legends[0].get_texts())
    assert "Tree: linear, nested" in [text.get_text() for text in figure.axes[-1].texts]
    assert figure.get_supylabel() == "Bias (logits)"
    assert {line.count("&") for line in study.export("latex").splitlines()} == {0, 5}
