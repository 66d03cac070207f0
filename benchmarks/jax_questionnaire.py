"""The fuzzy questionnaire as a capable user would write it in JAX: tables on a shared grid, under SciPy's L-BFGS."""

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize
from scipy.special import comb

jax.config.update("jax_enable_x64", True)

GRID, LEVELS = np.linspace(-6, 6, 49), 5


@jax.jit
@jax.value_and_grad
def _objective(theta, x, patterns, chosen):
    """`chosen` has a row a rater, and a 1 for each item's pattern."""
    alpha, beta, sigma, reach = (
        theta[:-4].reshape(-1, LEVELS - 1, 1),
        theta[-4:-2],
        jnp.exp(theta[-2]),
        jax.nn.sigmoid(theta[-1]),
    )
    go, stop = jax.nn.log_sigmoid(alpha + GRID), jax.nn.log_sigmoid(-alpha - GRID)
    log_pi = jnp.pad(go.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))) + jnp.pad(stop, ((0, 0), (0, 1), (0, 0)))
    pi, (c, l, r, log_choose) = jnp.exp(log_pi), patterns
    xi = -(pi * log_pi).sum(axis=1, keepdims=True) / np.log(LEVELS)
    below, above = (jnp.einsum("cm,jmg->jcg", side, pi) for side in (np.tri(LEVELS, k=-1), np.tri(LEVELS, k=-1).T))
    left, right = reach * below / (below + above), reach * above / (below + above)
    counts = (l, c - l, r, LEVELS - 1 - c - r)
    chances = (left + 1e-300, 1 - left, right + 1e-300, 1 - right)
    hesitant = log_choose[:, None] + sum(n[:, None] * jnp.log(p)[:, c] for n, p in zip(counts, chances, strict=True))
    table = log_pi[:, c] + jnp.log(xi * jnp.exp(hesitant) + (1 - xi) * (l + r == 0)[:, None] + 1e-300)
    density = jax.scipy.stats.norm.logpdf(GRID, (x @ beta)[:, None], sigma) + np.log(GRID[1] - GRID[0])
    return -jax.nn.logsumexp(chosen @ table.reshape(-1, len(GRID)) + density, axis=1).mean()


def prepare(data):
    """A function that fits the data, and returns the log-likelihood."""
    raters, items = data.rater.max(), data.item.max()
    marks, which = np.unique(data[["c", "l", "r"]].to_numpy() - [1, 0, 0], axis=0, return_inverse=True)
    chosen, (c, l, r) = np.zeros((raters, items * len(marks))), marks.T
    chosen[data.rater - 1, (data.item - 1) * len(marks) + which.ravel()] = 1
    patterns = tuple(map(jnp.asarray, (c, l, r, np.log(comb(c, l) * comb(LEVELS - 1 - c, r)))))
    arguments = jnp.asarray(data[["x1", "x2"]].to_numpy()[::items]), patterns, jnp.asarray(chosen)

    def fit():
        found = minimize(
            lambda theta: jax.device_get(_objective(theta, *arguments)),
            np.zeros(4 * items + 4),
            jac=True,
            method="L-BFGS-B",
        )
        return -found.fun * raters

    return fit
