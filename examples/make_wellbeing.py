"""Rebuild wellbeing.csv, a simulated trial with two scales: `python examples/make_wellbeing.py`.

It is laid out as a survey tool would export it. There is a row for each person and visit, and a column for each item.
The answers are words, a few are skipped, W3 is reverse-keyed, and some people miss the second visit.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import fastfuzzy as ff

RATERS = 500
LABELS = np.array(["Never", "Rarely", "Often", "Always"])
ITEMS = ["W1", "W2", "W3", "W4", "E1", "E2", "E3", "E4"]

rng = np.random.default_rng(12)
people = pd.DataFrame({"treated": rng.integers(2, size=RATERS)})
between_traits = [[1, -0.4], [-0.4, 1]]
between_visits = [[1, 0.6], [0.6, 1]]
long = ff.simulate(
    levels=4,
    items=len(ITEMS),
    occasions=2,
    scales={"worry": [1, 2, 3, 4], "energy": [5, 6, 7, 8]},
    alpha=np.array([1.8, 0.2, -1.2]) + rng.normal(0, 0.5, (len(ITEMS), 1)),
    beta=[[0.0], [0.0]],
    change=[[-0.3, -0.7], [0.0, 0.0]],  # Everyone's worry falls, and that of the treated by half an SD more.
    sigma=[1.4, 1.2, 1.4, 1.2],
    corr=np.kron(between_visits, between_traits),
    covariates=people,
    seed=rng,
)
codes = long.pivot(index=["rater", "treated", "post"], columns="item", values="c").set_axis(ITEMS, axis=1) - 1
codes["W3"] = 3 - codes["W3"]
answers = np.where(rng.random(codes.shape) < 0.01, "Skipped", LABELS[codes])
table = pd.DataFrame(answers, index=codes.index, columns=ITEMS).reset_index().rename(columns={"post": "after"})
dropped_out = (table.after == 1) & (rng.random(len(table)) < 0.1)
table[~dropped_out].to_csv(Path(__file__).with_name("wellbeing.csv"), index=False, lineterminator="\n")
