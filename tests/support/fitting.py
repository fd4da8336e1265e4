"""Tables to fit, and slow independent answers to check the fits against."""

import json
from decimal import Decimal, localcontext
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from subsetlab_fitting.inputs import Sample

OPTIMA = json.loads(Path(__file__).with_name("table_optima.json").read_text())
CASES = Path(__file__).with_name("cases")


def planted(n=80, p=8, seed=0, noise=0.5):
    """Correlated columns c0, c1, …, and y made from c1, c3 and c4."""
    random = np.random.default_rng(seed)
    X = random.standard_normal((n, p)) + 0.7 * random.standard_normal((n, 1))
    y = 4 + 3 * X[:, 1] - 2 * X[:, 3] + 1.5 * X[:, 4] + noise * random.standard_normal(n)
    return pd.DataFrame(X, columns=[f"c{j}" for j in range(p)]).assign(y=y)


def hard(n=100, p=90):
    """Pure noise, where no search of a middling size ends in a proof."""
    values = np.random.default_rng(1).standard_normal((n, p + 1))
    return pd.DataFrame(values, columns=[*(f"c{j}" for j in range(p)), "y"])


def sample_of(frame, **more):
    X = frame.drop(columns="y")
    return Sample(X.to_numpy(), frame["y"].to_numpy(), list(X), **more)


def powers(low, high, n=60):
    x = np.linspace(low, high, n)
    y = np.sin(9 * (x - low) / (high - low)) + 0.01 * np.random.default_rng(0).standard_normal(n)
    return pd.DataFrame({f"x{power}": x**power for power in range(1, 11)}).assign(y=y)


def least_squares(frame, columns, weights=None):
    """The intercept followed by the slopes, and the RSS."""
    root = np.ones(len(frame)) if weights is None else np.sqrt(np.asarray(weights))
    X = np.column_stack([np.ones(len(frame)), frame[list(columns)]]) * root[:, None]
    y = frame["y"].to_numpy() * root
    beta = np.linalg.lstsq(X, y)[0]
    return beta, float(np.sum((y - X @ beta) ** 2))


def brute_force(frame, k, forced=(), weights=None):
    """The best k columns in the frame's order, and their RSS."""
    names = [name for name in frame if name != "y"]
    choices = [list(c) for c in combinations(names, k) if set(forced) <= set(c)]
    best = min(choices, key=lambda columns: least_squares(frame, columns, weights)[1])
    return best, least_squares(frame, best, weights)[1]


def precise_rss(frame):
    """The RSS of every subset, by elimination in 120-digit arithmetic. y is the last column."""
    names, found = list(frame.columns[:-1]), {}

    def eliminate(gram, j):
        return gram - np.outer(gram[j], gram[j]) / gram[j, j]

    def visit(gram, chosen, first):
        found[chosen] = float(gram[-1, -1])
        for j in range(first, len(names)):
            visit(eliminate(gram, j + 1), (*chosen, names[j]), j + 1)

    with localcontext(prec=120):
        rows = np.array([[Decimal(v) for v in (1, *row)] for row in frame.to_numpy().tolist()])
        visit(eliminate(rows.T @ rows, 0), (), 0)
    return found


def sites(seed, n=70):
    """Two numbers and three factors. One level is rare, and two factors have the same gaps."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.standard_normal((n, 2)), columns=["a", "b"])
    y = frame["a"] + random.standard_normal(n)
    for name, levels in ("site", "pqrs"), ("soil", "uvw"), ("crew", "mn"):
        codes = random.integers(len(levels), size=n)
        frame[name] = np.array(list(levels))[codes]
        y += random.standard_normal(len(levels))[codes]
    frame.loc[0, "site"] = "o"
    frame.loc[5:10, ["soil", "crew"]] = None
    frame.loc[20:23, "a"] = np.nan
    return frame.assign(y=y)
