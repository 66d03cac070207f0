"""The model written out literally and slowly. It shares no code with the packages."""

import math

import numpy as np
from numpy.polynomial.hermite import hermgauss
from scipy.special import expit, logsumexp, xlogy


def categories(tree, alpha, eta):
    """π, with a row for each category and a column for each η."""
    pi = np.ones((len(tree), np.size(eta)))
    for m, row in enumerate(tree):
        for n, outcome in enumerate(row):
            if outcome == 1:
                pi[m] *= expit(eta + alpha[n])
            elif outcome == 0:
                pi[m] *= expit(-eta - alpha[n])
    return pi


def hesitation(pi):
    return -xlogy(pi, pi).sum(axis=0) / math.log(len(pi))


def probability(tree, alpha, eta, c, l, r, reach=1.0, crisp=False):
    """P(c, l, r | η), with c counted from 1."""
    pi, levels = categories(tree, alpha, eta), len(tree)
    if crisp:
        return pi[c - 1]
    below, above = pi[: c - 1].sum(axis=0), pi[c:].sum(axis=0)
    s, t = below / (below + above), above / (below + above)
    left = math.comb(c - 1, l) * (reach * s) ** l * (1 - reach + reach * t) ** (c - 1 - l)
    right = math.comb(levels - c, r) * (reach * t) ** r * (1 - reach + reach * s) ** (levels - c - r)
    xi = hesitation(pi)
    return pi[c - 1] * (xi * left * right + (1 - xi) * (l == r == 0))


def patterns(levels):
    return [(c, l, r) for c in range(1, levels + 1) for l in range(c) for r in range(levels - c + 1)]


def gauss_hermite(points):
    nodes, weights = hermgauss(points)
    return math.sqrt(2) * nodes, weights / math.sqrt(math.pi)


def brute_force(points=2001):
    """A grid so fine that it gives the integral itself."""
    z = np.linspace(-9, 9, points)
    return z, np.exp(-(z**2) / 2) * (z[1] - z[0]) / math.sqrt(2 * math.pi)


def log_integrands(data, tree, alpha, beta, sigma, z, reach=1.0, crisp=False):
    """ln P(a rater's responses | z), one row a rater. `alpha` broadcasts to items × nodes."""
    totals = {}
    alpha = np.broadcast_to(alpha, (data["item"].max() if "item" in data else 1, len(tree[0])))
    for row in data.itertuples():
        eta = sum(b * getattr(row, f"x{k + 1}") for k, b in enumerate(beta)) + sigma * z
        p = probability(tree, alpha[getattr(row, "item", 1) - 1], eta, row.c, row.l, row.r, reach, crisp)
        rater = getattr(row, "rater", row.Index)
        totals[rater] = totals.get(rater, 0) + np.log(np.maximum(p, 1e-320))
    return np.array([totals[rater] for rater in sorted(totals)])


def by_rater(data, tree, alpha, beta, sigma, rule, **options):
    return logsumexp(log_integrands(data, tree, alpha, beta, sigma, rule[0], **options) + np.log(rule[1]), axis=1)


def loglike(*arguments, **options):
    return by_rater(*arguments, **options).sum()


def differences(function, theta, step=1e-5):
    """Central differences, with one row for each entry of theta."""
    theta = np.asarray(theta, dtype=float)
    return np.array([(function(theta + h) - function(theta - h)) / (2 * step) for h in step * np.eye(len(theta))])


def random_tree(levels, rng):
    """Split random categories in turn, sometimes on a node that another branch uses; then shuffle the rows."""
    paths, nodes = [{}], 0
    while len(paths) < levels:
        path = paths.pop(rng.integers(len(paths)))
        unused = [n for n in range(nodes) if n not in path]
        node = rng.choice(unused) if unused and rng.random() < 0.3 else nodes
        nodes += node == nodes
        paths += [path | {node: 0}, path | {node: 1}]
    return rng.permutation([[path.get(n, np.nan) for n in range(nodes)] for path in paths]).astype(float)
