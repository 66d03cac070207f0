"""Write questionnaire.csv: 400 simulated raters, one plain column an item, with answers as
text and Q3 reverse-keyed.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import fastfuzzy as ff

LABELS = np.array(["Never", "Rarely", "Sometimes", "Often", "Always"])

rng = np.random.default_rng(12)
people = pd.DataFrame({"treated": rng.integers(2, size=400), "age": rng.integers(18, 70, size=400)})
alpha = np.array([1.8, 0.7, -0.2, -1.2]) + rng.normal(0, 0.4, (10, 1))
long = ff.simulate(levels=5, items=10, alpha=alpha, beta=[0.5, 0], sigma=1.1, covariates=people, seed=rng)
cores = long.c.to_numpy().reshape(400, 10) - 1
cores[:, 2] = 4 - cores[:, 2]
answers = pd.DataFrame(
    np.where(rng.random(cores.shape) < 0.01, "Skipped", LABELS[cores]), columns=[f"Q{j + 1}" for j in range(10)]
)
table = pd.concat(
    [people.assign(group=np.where(people.treated, "treated", "control"))[["group", "age"]], answers], axis=1
)
table.to_csv(Path(__file__).with_name("questionnaire.csv"), index=False)
