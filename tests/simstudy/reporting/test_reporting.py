import io
import re

import numpy as np
import pandas as pd
import pytest

import simstudy
from tests.simstudy.support import design


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return simstudy.run(design(300, n=40, sigma=0.4), tmp_path_factory.mktemp("study"))


@pytest.mark.parametrize("parameter", ["x1", "sigma"])
def test_measures_follow_morris_white_and_crowther(study, parameter):
    everything = study.estimates.query("parameter == @parameter")
    rows, got = everything.query("status == 'converged'"), study.summary().set_index("parameter").loc[parameter]
    with_se, n, true = rows.dropna(subset="se"), len(rows), rows.true.iloc[0]
    k, sd, squares, variances = len(with_se), rows.estimate.std(), (rows.estimate - true) ** 2, with_se.se**2
    model_se, half = variances.mean() ** 0.5, 1.959964 * with_se.se
    ratio = model_se / with_se.estimate.std()

    def rate(events):
        return events.mean(), (events.mean() * (1 - events.mean()) / len(events)) ** 0.5

    expected = {
        "bias": (rows.estimate.mean() - true, sd / n**0.5),
        "relative_bias": (rows.estimate.mean() / true - 1, sd / n**0.5 / true),
        "empirical_se": (sd, sd / (2 * (n - 1)) ** 0.5),
        "rmse": (squares.mean() ** 0.5, squares.sem() / (2 * squares.mean() ** 0.5)),
        "model_se": (model_se, (variances.var() / (4 * k * model_se**2)) ** 0.5),
        "model_se_error": (ratio - 1, ratio * (variances.var() / (4 * k * model_se**4) + 1 / (2 * (k - 1))) ** 0.5),
        "coverage": rate(abs(with_se.estimate - true) <= half),
        "bias_eliminated_coverage": rate(abs(with_se.estimate - with_se.estimate.mean()) <= half),
        "width": ((with_se.upper - with_se.lower).mean(), (with_se.upper - with_se.lower).sem()),
        "power": rate(abs(with_se.estimate) > half),
        "convergence_rate": rate(everything.status == "converged"),
        "sigma_zero_rate": rate(study.estimates.query("parameter == 'sigma' and status == 'converged'").estimate == 0),
    }
    assert (got.n_done, got.n_converged, got.n_with_se) == (300, n, k)
    assert (k < n) == (parameter == "sigma")
    for name, pair in expected.items():
        assert (got[name], got[name + "_mcse"]) == pytest.approx(pair), name


def test_csv_is_the_summary(study):
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(study.export())), study.summary(), check_dtype=False)
    assert study.export("csv", ["true"], "x1") == "parameter,true\nx1,0.5\n"


@pytest.mark.parametrize(("items", "reach", "n"), [(1, 1, 500), (10, 0.6, 200)])
def test_parameters_are_recovered(tmp_path, items, reach, n):
    truth = dict(n=n, levels=5, alpha=[1, 0.5, 0, -0.5], beta=[0.5, -0.3], items=items, reach=reach)
    summary = simstudy.run(design(200, **truth), tmp_path).summary()
    assert (summary.convergence_rate == 1).all()
    assert (summary.bias.abs() < 3.5 * summary.bias_mcse).all()
    assert (abs(summary.coverage - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / 200)).all()
    if items == 1:
        assert summary.empirical_se.tolist() == pytest.approx([0.11, 0.13, 0.15, 0.22, 0.07, 0.07, 0.08], rel=0.25)


def test_report_is_self_contained_and_keeps_text_as_text(tmp_path):
    name = r"=<script>&\input{x}_$|"
    spec = design(5, {"vary": {"method": ["bfgs", "auglag"]}}, covariates={name: [0, 1, 2] * 50})
    study = simstudy.run(spec | {"title": "</title><script>"}, tmp_path)
    page = study.report().read_text(encoding="utf-8")
    assert "<script" not in page
    assert "=&lt;script&gt;&amp;" in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 5
    assert f",'{name}," in study.export("csv")
    assert r"=\textless{}script\textgreater{}\&\textbackslash{}input\{x\}\_\$\textbar{}" in study.export("latex")
    assert r"=\<script\>\&\\input{x}\_$\|" in study.export("markdown")
