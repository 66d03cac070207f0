"""What a study and a power analysis say in words, and the ends of their bars."""

import math

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy._running.sample_size import Power
from tests.simstudy.support import design


def in_points(data):
    slope, _ = np.polyfit(data.x1, data.c, 1)
    return pd.DataFrame({"estimate": slope, "se": data.c.std() / data.x1.std() / math.sqrt(len(data))}, ["x1"])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    methods = {"tree": {}, "rival": {"function": in_points}}
    spec = design(30, items=2, beta=[1.0], vary={"n": [60, 80]}) | {"methods": methods}
    return simstudy.run(spec, tmp_path_factory.mktemp("study"))


def ends_of_bars(figure):
    bars = [each.lines[2][0] for axis in figure.axes for each in axis.containers]
    return np.concatenate([segment[:, 1] for own in bars for segment in own.get_segments() if len(segment)])


def test_a_change_of_units_is_not_called_a_bias(study):
    found = " ".join(study.findings().split()).split(" - ")
    rival = study.summary().query("method_name == 'rival'")
    assert (rival.bias.abs() > 10 * rival.bias_mcse).all()
    [sentence] = [text for text in found[1:] if "rival" in text]
    assert sentence.startswith(f"rival estimates {rival['mean'].min():.2f}") and "units" in sentence


def test_rejections_are_not_power_where_the_intervals_fail(tmp_path):
    methods = {"ours": {}, "independent": {"rater": "none"}}
    study = simstudy.run(design(30, n=50, items=10, sigma=2.0, beta=[0.3]) | {"methods": methods}, tmp_path)
    ours, independent = (row for _, row in study.summary().query("parameter == 'x1'").iterrows())
    assert independent.power > ours.power and independent.coverage < 0.7
    found = " ".join(study.findings().split()).split(" - ")
    [power] = [text for text in found if "effects are found" in text]
    [warning] = [text for text in found if "count as power" in text]
    assert f"a rate of {ours.power:.0%}" in power and "independent" not in power
    assert f"coverage is {independent.coverage:.0%}" in warning and warning.endswith("x1 at independent.")
    figure = study.plots()["power"]
    [crossed] = [line for line in figure.axes[0].lines if line.get_label().startswith("Not power")]
    assert list(crossed.get_ydata()) == pytest.approx([100 * independent.power])
    assert "Bars are 95% Monte Carlo intervals" in [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_fixed_parameter_lacks_no_interval(tmp_path):
    study = simstudy.run(design(3, {"fixed": {"x1": 0.5}}, items=3), tmp_path)
    assert "an interval" not in " ".join(study.findings().split())


def test_a_table_takes_a_caption_and_a_label(study, command):
    table = command(f"simstudy summarize {study.folder} --format latex --caption Recovery --latex-label tab:a").out
    assert table == study.export("latex", caption="Recovery", label="tab:a")
    assert r"\caption{Recovery}\label{tab:a}" in table


def answer(n_pilot):
    curve = pd.DataFrame({"n": [20, 100], "power": [0.05, 0.95], "power_mcse": 0.049, "failed": 0})
    return Power("x1", 0.3, 0.9, 0.95, 100, (90, 110), 95, n_pilot, curve)


def test_bars_of_rates_end_at_0_and_100(study):
    assert ends_of_bars(study.plots()["coverage"]).max() == pytest.approx(100)
    assert ends_of_bars(answer((50, 200)).plot()) == pytest.approx([0, 5 + 9.604, 95 - 9.604, 100])


@pytest.mark.parametrize(
    ("n_pilot", "ending"),
    [
        ((50, 200), "n would be from 50 to 200."),
        ((20, 60), "smaller than any in the pilot's own interval."),
        ((150, math.inf), "larger than any in the pilot's own interval."),
        ((math.inf, math.inf), "no interval of its own for the effect."),
    ],
)
def test_power_quotes_no_range_that_excludes_its_answer(n_pilot, ending):
    assert repr(answer(n_pilot)).endswith(ending)
