"""A baseline that any serious solver should beat, as an example of a plug-in."""

import numpy as np
from pydantic import Field

from subsetlab import Answer, Control, Params, Problem


class SamplingParams(Params):
    draws: int = Field(200, ge=1, description="Random subsets to try")


def sampling(problem: Problem, k: int, params: SamplingParams, control: Control) -> Answer:
    """The best of some random subsets."""
    random, best, least = np.random.default_rng(control.seed), [], np.inf
    for draw in range(1, params.draws + 1):
        support = random.choice(problem.p, k, replace=False).tolist()
        X = problem.columns(support)
        rss = np.sum((problem.y - X @ np.linalg.lstsq(X, problem.y)[0]) ** 2)
        if rss < least:
            best, least = support, rss
            control.publish(best)
        if control.expired():
            return Answer(best, "cpu_limit", draw)
    return Answer(best, "iteration_limit", params.draws)
