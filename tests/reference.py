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


def step_probability(steps, room, odds, further):
    """That a side with that much room takes that many steps, one at a time."""
    result = 1.0
    for k in range(min(steps + 1, room)):
        chance = odds * (further if k else 1) / (1 + odds * (further if k else 1))
        result = result * (chance if k < steps else 1 - chance)
    return result


def wide_integrands(data, tree, traits, theta, spread, points=17):
    """For several traits or steps, with theta by name: ln(weight × likelihood) by rater and point, and the effects."""
    names, levels = list(dict.fromkeys(traits)), len(tree)
    effects = names + ["width"] * ("sigma[width]" in theta)
    sigma = np.array([theta.get(f"sigma[{name}]", theta.get("sigma")) for name in effects])
    corr = np.array([[theta.get(f"corr[{a},{b}]", theta.get(f"corr[{b},{a}]", 1)) for a in effects] for b in effects])
    values, vectors = np.linalg.eigh(corr * np.outer(sigma, sigma))
    line, weights = gauss_hermite(points)
    index = np.indices([points] * len(effects)).reshape(len(effects), -1)
    u = dict(zip(effects, vectors * np.sqrt(np.abs(values)) @ line[index], strict=True))
    totals = {}
    for row in data.to_dict("records"):
        logits = []
        for n, trait in enumerate(traits):
            prefix = f"{trait}~" * (len(names) > 1)
            alpha = next(theta[k] for k in (f"alpha[{row['item']},{n + 1}]", f"alpha[{n + 1}]", "alpha") if k in theta)
            logits.append(alpha + u[trait] + sum(theta.get(prefix + x, 0) * row[x] for x in row))
        c, l, r = row["c"], row["l"], row["r"]
        p = probability(tree, logits, 0 * logits[0], c, l, r, theta.get("reach", 1), spread in ("none", "steps"))
        if spread == "steps":
            w = u.get("width", 0) + sum(theta.get(f"width~{x}", 0) * row[x] for x in row)
            p = p * step_probability(l, c - 1, np.exp(theta["step[left]"] + w), theta["further"])
            p = p * step_probability(r, levels - c, np.exp(theta["step[right]"] + w), theta["further"])
        totals[row["rater"]] = totals.get(row["rater"], np.log(weights[index]).sum(axis=0)) + np.log(p + 1e-320)
    return np.array([totals[rater] for rater in sorted(totals)]), u
