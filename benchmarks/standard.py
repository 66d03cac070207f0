"""The standard model, and the JAX peer's view of it."""

import numpy as np
from scipy.optimize import minimize

import fastfuzzy as ff

THETA = np.array([1.0, 0.5, 0.0, -0.5, 0.5, -0.3, 1.0])
FORMULA = "Fuzzy(c, l, r) ~ x1 + x2"
GENERATE = {"levels": 5, "alpha": THETA[:4].tolist(), "beta": THETA[4:6].tolist(), "sigma": 1.0}


def standard_data(n, seed=1):
    return ff.simulate(n, **GENERATE, seed=seed)


def standard_model(data):
    return ff.Model(FORMULA, data, levels=5, n_quad=21)


def standard_study(replications):
    return {"seed": 1, "replications": replications, "generate": GENERATE | {"n": 500}, "fit": {"n_quad": 21}}


class Peer:
    """`jax_peer` on one data set, under SciPy's BFGS on the mean log-likelihood."""

    def __init__(self, data):
        from . import jax_peer

        self._arguments = jax_peer.arguments
        self._function = jax_peer.build(ff.tree_matrix("linear", 5), 21)
        self._columns = [data[["x1", "x2"]].to_numpy(), *(data[name].to_numpy() for name in "clr")]
        self._all = self._arguments(5, *self._columns)

    def loglike_and_score(self, theta, arguments=None):
        value, gradient = self._function(theta, *(arguments or self._all))
        return -float(value), -np.asarray(gradient)

    def fit(self, start=(0, 0, 0, 0, 0, 0, 1), rows=None):
        arguments = self._all if rows is None else self._arguments(5, *(column[rows] for column in self._columns))
        n = len(self._columns[0])

        def objective(theta):
            value, gradient = self.loglike_and_score(theta, arguments)
            return -value / n, -gradient / n

        theta = minimize(objective, np.array(start, dtype=float), jac=True, method="BFGS").x
        return np.append(theta[:-1], abs(theta[-1]))
