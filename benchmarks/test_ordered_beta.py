"""The slider's model beside the ordered beta, which is the usual model for such marks. Each has as many parameters."""

import pytest

import fastfuzzy as ff

from .standard import DATA


@pytest.mark.filterwarnings("ignore::fastfuzzy.DataWarning")
@pytest.mark.parametrize("name", ["probly", "anz_qol"])
def test_glmmtmb(r_peer, tmp_path, name):
    if not (path := DATA / f"{name}.csv").exists():
        pytest.skip(f"{path} is absent")
    data = ff.read(path)[["rater", "item", "mark"]].dropna()
    data.to_csv(tmp_path / "marks.csv", index=False)
    model = ff.Model("mark ~ 1", data, scale=(0, 100), rater="rater", item="item", precision="item", heaps=[50])
    job = f"Sliders: {name}, {len(data):,} marks"
    r_peer(model, job, "glmmTMB", "ordered_beta.R", tmp_path / "marks.csv", against="glmmTMB (ordered beta)")
