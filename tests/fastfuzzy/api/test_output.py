"""Saved fits, new raters, and tables and figures for a paper or a notebook."""

import io
import json
import re
import shutil
import subprocess
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import fastfuzzy as ff
from fastfuzzy._support.documents import Document, Table
from tests.support import CASES, model_of, public_data, quiet, survey


@pytest.fixture(scope="module")
def questionnaire():
    data = survey(150, items=11, reach=0.6)
    data = data.assign(item="Q" + data.item.astype(str), group=np.where(data.x2 > 0, "R&D_1", "<b>"), secret="private")
    return data, model_of(data, "Fuzzy(c, l, r) ~ I(x1 - x1.mean()) + group", alpha="item:node", spread="reach").fit()


def unusual_fits():
    data = survey(60, items=4, step=0, random_width=True).assign(
        w=lambda d: 1 + d.rater % 2, g=lambda d: pd.Categorical(d.rater % 3, [2, 0, 1])
    )
    data = data.assign(x2=data.x2.mask(data.rater == 3, 99), rater=data.rater + 2**60).set_axis(
        [f"r{k}" for k in range(240)]
    )
    options = dict(
        weights=data.w, missing={"x2": [99], "w": [7]}, spread="steps", width="x2", random_width=True, reverse=[2]
    )
    yield model_of(data, "Fuzzy(c, l, r) ~ g", tree=ff.tree_matrix("nested", 5), **options).fit(
        "auglag", l1_bound=9, fixed={"further": 0.3}
    )
    yield ff.Model("y ~ x", ff.read(CASES / "ordered_factor.rds"), n_quad=21).fit(fixed={"sigma": 0})
    yield model_of(ff.read(CASES / "mixed_lengths.csv"), "y ~ x1", alpha="item:node").fit()
    yield model_of(survey(80), "c ~ 1").fit()


def test_a_saved_fit_loads_whole(questionnaire, tmp_path):
    with quiet():
        for fit in [*unusual_fits(), questionnaire[1]]:
            fit.save(tmp_path / "fit.json")
            loaded = ff.Result.load(tmp_path / "fit.json")
            assert loaded.summary() == fit.summary()
            assert loaded.cov_params().equals(fit.cov_params())
            assert loaded.scores().equals(fit.scores())
            assert loaded.predict().equals(fit.predict())
            assert loaded.model.row_counts == fit.model.row_counts
            if fit.usable:
                assert loaded.bootstrap(3, seed=1).params.equals(fit.bootstrap(3, seed=1).params)
    assert "private" not in (tmp_path / "fit.json").read_text()
    assert loaded.model.fit().params.equals(fit.params)


def test_bad_saved_fits(result, tmp_path):
    result.save(path := tmp_path / "fit.json")
    text, content = path.read_text(), json.loads(path.read_text())
    changes = [({"version": 9}, "newer"), ({"x": [0.1] * 7}, "do not belong"), ({"format": "other"}, "its format is")]
    for broken, message in [
        (text[:500], "cannot be read"),
        *((json.dumps(content | change), m) for change, m in changes),
    ]:
        path.write_text(broken)
        with pytest.raises(ff.InputError, match=message):
            ff.Result.load(path)


def test_new_raters_and_reliability(questionnaire):
    data, fit = questionnaire
    own, some = fit.scores(), data[data.rater.isin([7, 3])]
    assert fit.scores(some).to_numpy() == pytest.approx(own.loc[[3, 7]].to_numpy(), abs=1e-6)
    assert (fit.scores(some[some.item == "Q10"]).sd > 2 * own.sd[[3, 7]]).all()
    assert fit.reliability()["trait"] == pytest.approx(1 - (own.sd**2).mean() / fit.params["sigma"] ** 2, abs=1e-3)
    with pytest.raises(ff.InputError, match="has not seen"):
        fit.scores(some.replace("Q2", "Q99"))


def test_items_are_shown_in_their_order_but_theta_keeps_its_own(questionnaire, tmp_path):
    fit = questionnaire[1]
    assert fit.model.param_names[4] == "alpha[Q10,1]"
    fit.bootstrap(20, seed=1).save(tmp_path / "b.json")
    ticks = " ".join(tick.get_text() for axis in ff.plots.coefficients(fit).axes for tick in axis.get_yticklabels())
    summaries = fit.summary(), ff.Bootstrap.load(tmp_path / "b.json").summary()
    for text in (
        *summaries,
        *(each.as_latex() for each in summaries),
        ticks,
        " ".join(fit.goodness_of_fit(0).items.item),
    ):
        assert list(dict.fromkeys(re.findall(r"Q(\d+)", text))) == list(map(str, range(1, 12)))


def test_tables(questionnaire):
    fit = questionnaire[1]
    summary, alpha = fit.summary(), f"{fit.params['alpha[Q2,1]']:.2f} ({fit.bse['alpha[Q2,1]']:.2f})"
    assert isinstance(summary, str)
    assert f"Q2 & {alpha}" in summary.as_latex()
    assert r"R\&D\_1" in summary.as_latex()
    assert "R&amp;D_1" in summary.as_html()
    others, alphas = (pd.read_csv(io.StringIO(part), index_col=0) for part in summary.as_csv().split("\n\n"))
    assert others.estimate.tolist() == pytest.approx(fit.params[44:].tolist(), rel=1e-12)
    assert alphas["se[3]"]["Q10"] == pytest.approx(fit.bse["alpha[Q10,3]"], rel=1e-12)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_and_fits_the_page(questionnaire, tmp_path):
    data, fit = questionnaire
    with quiet():
        wide = model_of(survey(100, items=45, levels=11, alpha=1), "c ~ 1", 11, alpha="item:node").fit()
        subjects = [
            fit,
            wide,
            fit.bootstrap(20, seed=1),
            ff.compare(model_of(data, "Fuzzy(c, l, r) ~ 1", spread="reach").fit(), fit),
        ]
        body = "".join(
            each.summary().as_latex() for each in [*subjects, *unusual_fits(), fit.goodness_of_fit(3, seed=1)]
        )
    (tmp_path / "t.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}" + body + r"\end{document}"
    )
    run = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "t"], cwd=tmp_path, capture_output=True, text=True, errors="replace"
    )
    assert run.returncode == 0, run.stdout
    assert all(float(excess) < 15 for excess in re.findall(r"Overfull .[hv]box \(([\d.]+)pt", run.stdout))


def test_plots_say_what_they_leave_out(questionnaire):
    fit = questionnaire[1]
    figure = ff.plots.bootstrap(fit.bootstrap(20, seed=1))
    assert "24 of 48 parameters are not shown" in figure.get_suptitle()
    assert figure.axes[-1].get_title() == "reach"
    points = ff.plots.coefficients(fit, ["sigma", "reach"]).axes[0].collections[0].get_offsets()
    assert points[:, 0].tolist() == fit.params[-2:].tolist()
    people, items = ff.plots.scores(fit).axes
    assert sum(bar.get_width() for bar in people.patches) == 150
    assert items.lines[0].get_ydata()[1] == -fit.params["alpha[Q2,1]"]
    x, y = ff.plots.effects(fit, item="Q10").axes[0].lines[0].get_data()
    assert y == pytest.approx(fit.predict({"x1": x, "group": "<b>", "item": "Q10"})["pi[1]"].to_numpy())


def test_from_a_personality_inventory_to_a_paper(command):
    data = f"{public_data('bfi.csv')} 'y ~ C(gender) + age' -M 6 --items 'A[1-5]' --alpha item:node"
    assert "Item A1 runs against the rest" in command(f"fastfuzzy fit {data}").err
    run = command(f"fastfuzzy fit {data} --reverse A1 --out a.tex --plots figures")
    assert "converged" in run.out
    assert "against" not in run.err
    assert re.search(r"A1 & .*\n(A\d & .*\n){4}", Path("a.tex").read_text())
    assert len(list(Path("figures").iterdir())) == 7


def test_commands_on_saved_fits(command):
    for name, terms in (("small", "1"), ("large", "x1")):
        command(
            f"fastfuzzy fit {CASES}/wide_crisp.csv 'y ~ {terms}' -M 5 --items 'Q*' --save "
            f"{name}.json --scores {name}.csv"
        )
    assert re.search(
        r"large .* small .* 1 +<0.001", command("fastfuzzy compare small.json large.json --out c.html").out
    )
    assert "<table>" in Path("c.html").read_text()
    run = command(f"fastfuzzy score large.json {CASES}/wide_crisp.csv --items 'Q*'")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(run.out)), pd.read_csv("large.csv"))
    assert "Reliability" in run.err


def test_in_a_jupyter_kernel(monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    cells = [
        "import sys; sys.modules['ipywidgets'] = None\nimport fastfuzzy as ff\n"
        "fit = ff.Model('Fuzzy(c, l, r) ~ x1', ff.simulate(200, 5, beta=[0.5], seed=1), 5).fit()",
        *(
            "fit",
            "fit.summary()",
            "fit.bootstrap(50, seed=1, progress=True)",
            "fit.goodness_of_fit(0)",
            "ff.compare(fit, fit)",
        ),
        *(
            "ff.plots.effects(fit)",
            "figure = ff.plots.tree(fit)",
            "ff.plots.responses(fit)\nff.plots.coefficients(fit)",
        ),
    ]
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    outputs = [cell.outputs for cell in NotebookClient(book, timeout=300).execute().cells]
    assert all("<table" in own[-1]["data"]["text/html"] for own in outputs[1:6])
    assert [sum("image/png" in each.get("data", ()) for each in own) for own in outputs[6:]] == [1, 1, 2]
    assert re.fullmatch(r"(\rBootstrap: .*)*50 of 50 .*\n", "".join(each.get("text", "") for each in outputs[3]))


def test_effects_come_first_and_a_column_has_one_number_of_decimals():
    fit = model_of(survey().assign(x2=lambda d: 1000 * d.x2)).fit()
    rows = [line.split(" | ") for line in fit.summary().as_markdown().splitlines() if line.startswith("|")][2:]
    assert [row[0] for row in rows[:2]] == ["| x1", "| x2"] and fit.params.index[0].startswith("alpha")
    assert len({len(row[k].partition(".")[2]) for row in rows for k in (1, 2)}) == 1
    assert float(rows[1][2]) == pytest.approx(fit.bse["x2"], rel=0.25)


@pytest.mark.parametrize("width", range(8, 34, 3))
def test_a_wide_table_keeps_a_test_with_its_p_value(width):
    header = ["Item", "First", "Second", "Statistic", "df", "p", "Last", "Other"]
    row = ["a", "1" * width, "2" * width, "12.00", "1", "0.001", "3" * 30, "4" * 30]
    assert "Statistic & df & p" in Document([Table("", header, [row], None)]).latex()


def test_a_paper_has_a_row_for_each_of_a_sliders_items_and_keeps_tests_with_estimates():
    data = ff.simulate(60, scale=(0, 100), shape="interval", items=8, beta=[0.5], seed=1)
    data["item"] = "a rather long wording of question " + data.item.astype(str)
    with quiet():
        fit = ff.Model("Interval(lower, upper) ~ x1", data, scale=(0, 100), rater="rater", item="item").fit()
    source, name = fit.summary().as_latex(), "a rather long wording of question 3"
    cells = (f"{fit.params[key]:.2f} ({fit.bse[key]:.2f})" for key in (f"alpha[{name}]", f"omega[{name}]"))
    assert " & ".join([name, *cells]).replace("-", "$-$") in source and "continued" not in source
    assert len(pd.read_csv(io.StringIO(fit.summary().as_csv()))) == len(fit.params)


def test_a_wide_table_of_dif_stays_whole_and_its_note_uses_its_headings():
    header = [
        "Item",
        "Trait",
        "Shift",
        "Standard error",
        "Shift in SDs",
        "Points",
        "Statistic",
        "df",
        "p",
        "Adjusted p",
    ]
    header += ["Flagged", "Anchor", "Shift (extreme)", "Standard error (extreme)", "z"]
    row = [
        "A1",
        "A",
        "-0.35",
        "0.12",
        "-0.35",
        "-0.26",
        "107.50",
        "2",
        "<0.001",
        "<0.001",
        "yes",
        "",
        "-0.34",
        "0.19",
        "-",
    ]
    source = Document([Table("DIF", header, [row], None)], ["effect_size is in SDs."]).latex()
    assert source.count("begin{tabular}") == 1 and "A1{*} & A &" in source and "& z" not in source
    assert "{*} Flagged. $\\dagger$ Anchor. “Shift in SDs” is in SDs." in source


def test_a_paper_has_no_code_names_for_levels_or_occasions():
    scales = {"A": [1, 2], "B": [3, 4], "C": [5, 6]}
    data = ff.simulate(60, 3, items=6, scales=scales, occasions=2, seed=1)
    data = data.assign(arm=np.where(data.rater % 2, "treated", "control"))
    with quiet():
        fit = model_of(data, "c ~ arm", 3, scales=scales, occasion="occasion").fit(fixed={"A~arm[T.treated]": 0})
    source = fit.summary().followed_by(fit.effect_sizes().summary()).as_latex()
    assert not re.search(r"@|T\.treated", source)
    assert "SD of A at occasion" in source and "Fixed: “A: arm = treated” = 0" in source
