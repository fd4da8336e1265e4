"""What mutation and repair together do to a set of k ones among p bits.

Neither step favours any position. So the outcome is h of the old ones and k − h of the old zeros,
each picked uniformly, and all there is to know is the distribution of h.
"""

import math

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from subsetlab_solvers.contract import Floats
from subsetlab_solvers.runtime.kernel import kernel

_NEGLIGIBLE = 1e-20


def kept_distribution(p: int, k: int, rate: float) -> Floats:
    """P(h) for h = 0..k, when each bit flips with probability `rate`."""
    log_factorial = gammaln(np.arange(p + 1) + 1.0)

    def binomial(trials: int, chance: float) -> Floats:
        hits = np.arange(trials + 1)
        ways = log_factorial[trials] - log_factorial[hits] - log_factorial[trials - hits]
        return np.exp(ways + xlogy(hits, chance) + xlog1py(trials - hits, -chance))

    chances = np.zeros(k + 1)
    _mix(binomial(k, 1 - rate), binomial(p - k, rate), log_factorial, chances)
    return chances / chances.sum()


@kernel
def _mix(stay: Floats, appear: Floats, log_factorial: Floats, chances: Floats) -> None:
    """Sum over the numbers of old ones that stay and of new ones that appear."""
    k, p = len(stay) - 1, len(log_factorial) - 1
    for old in range(len(stay)):
        for new in range(len(appear)):
            weight, ones = stay[old] * appear[new], old + new
            if weight < _NEGLIGIBLE:
                continue
            # The old ones that repair picks are hypergeometric. With too many ones it picks k to
            # keep; with too few it picks zeros to set, and k − old of those used to be ones.
            sure, pool, marked, picks = (
                (0, ones, old, k) if ones >= k else (old, p - ones, k - old, k - ones)
            )
            fewest = max(0, picks - (pool - marked))
            log_all = _log_choose(pool, picks, log_factorial)
            for hits in range(fewest, min(marked, picks) + 1):
                log_ways = _log_choose(marked, hits, log_factorial)
                log_ways += _log_choose(pool - marked, picks - hits, log_factorial)
                chance = weight * math.exp(log_ways - log_all)
                chances[sure + hits] += chance
                if chance < _NEGLIGIBLE and hits * pool > picks * marked:
                    break


@kernel
def _log_choose(n: int, m: int, log_factorial: Floats) -> float:
    return log_factorial[n] - log_factorial[m] - log_factorial[n - m]
