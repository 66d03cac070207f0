"""Rebuild survey.csv, a simulated survey with known parameters: `python examples/make_survey.py`."""

from pathlib import Path

import numpy as np
import pandas as pd

import fastfuzzy as ff

rng = np.random.default_rng(1)
raters = pd.DataFrame({"group": rng.integers(2, size=400), "anxiety": rng.standard_normal(400).round(2)})
truth = {"alpha": [1, 0.5, 0, -0.5], "beta": [-0.4, 0.5], "sigma": 0, "spread": "steps", "step": 0}
survey = ff.simulate(levels=5, **truth, covariates=raters, seed=rng)
survey["group"] = np.where(survey["group"] == 1, "treated", "control")
survey.to_csv(Path(__file__).with_name("survey.csv"), index=False, lineterminator="\n")
