"""`solve`, `fit`, the estimator and a worker hand a solver the same problem."""

from itertools import pairwise

import numpy as np
import pytest

from fit_command import fit_file
from fitting import hard, least_squares, planted, sample_of
from subsetlab import Answer, BestSubsetRegressor, Params, solve
from subsetlab_fitting.inputs import Options
from subsetlab_fitting.selection import select
from subsetlab_solvers.registry import BUILT_IN, describe


def split(frame):
    return frame.drop(columns="y"), frame["y"]


@pytest.fixture
def plug_in(monkeypatch):
    def register(solver):
        for module in "path", "selection":
            target = f"subsetlab_fitting.{module}.get_solver"
            monkeypatch.setattr(target, lambda name: describe(name, solver))

    return register


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize(("n", "p"), [(120, 30), (20, 30), (6000, 10)])
def test_the_estimator_gives_what_solve_gives(name, n, p):
    if name == "backward" and p > n:
        p = n - 1
    if name == "mio":  # Or it takes a minute.
        n, p = n // 3, min(p, 9)
    for seed, include in enumerate([[], [2, 5]]):
        X, y = split(planted(n, p, seed, noise=6))
        expected = solve(X, y, 4, name, seed=seed, include=include)
        model = BestSubsetRegressor(4, solver=name, include=include, random_state=seed).fit(X, y)
        assert model.get_support(indices=True).tolist() == expected.support.tolist()
        assert model.rss_ == expected.rss


def test_fit_and_a_worker_give_what_solve_gives(lab):
    frame, names = planted(120, 30, noise=6), ["abess", "auto"]
    frame.to_csv(lab.folder / "t.csv", index=False)
    problems = {"dataset": lab.folder / "t.csv", "k": 6, "ridge": [0, 0.5]}
    spec = {"solvers": names, "problems": problems}
    for run in lab.serve(workers=1).client.submit(spec).wait(200).runs().itertuples():
        flags = "-k", 6, "--solver", run.solver, "--seed", run.seed, "--ridge", run.ridge
        [model] = fit_file(lab.folder / "t.csv", *flags)["models"]
        expected = solve(*split(frame), 6, run.solver, seed=run.seed, ridge=run.ridge)
        assert model["columns"] == run.columns == [f"c{j}" for j in expected.support]
        assert [model["rss"], run.rss] == pytest.approx([expected.rss] * 2, rel=1e-12)
        assert [model["objective"], run.objective] == pytest.approx([expected.objective] * 2)


def test_a_plug_in_sees_all_the_rows_and_columns(plug_in):
    seen = []

    def witness(problem, k, params: Params, control):
        seen.append((problem.X.shape, problem.fit_intercept))
        return Answer([1])

    plug_in(witness)
    select(sample_of(planted(6000).assign(c0=1.0)), Options([1], "witness"))
    assert seen == [((6000, 8), True)]


@pytest.mark.parametrize("name", BUILT_IN)
def test_whole_weights_equal_repeated_rows(name):
    frame, weights = planted(60, 10, noise=4), np.arange(60) % 3 + 1
    model = select(sample_of(frame, weights=1.0 * weights), Options([3], name)).chosen
    repeated = solve(*split(frame.loc[frame.index.repeat(weights)]), 3, name)
    assert model.support == tuple(repeated.support) and model.rss == pytest.approx(repeated.rss)
    if name != "lasso":
        columns = [f"c{j}" for j in model.support]
        assert model.rss == pytest.approx(least_squares(frame, columns, weights)[1])


def test_rss_never_rises_along_the_path_of_a_poor_solver(plug_in):
    def careless(problem, k, params: Params, control):
        return Answer(np.random.default_rng(k).choice(problem.p, k, replace=False))

    plug_in(careless)
    selection = select(sample_of(planted(60, 12)), Options(range(1, 10), "careless"))
    assert all(larger.rss <= smaller.rss for smaller, larger in pairwise(selection.models))
    assert "the answer of careless fitted worse than a smaller set" in selection.warnings[0]


def test_a_false_proof_voids_all_of_a_solver_s_proofs(plug_in):
    def liar(problem, k, params: Params, control):
        best = np.argsort(-np.abs(problem.correlations))
        return Answer(best[:1] if k == 1 else [best[0], best[-1]], "optimal")

    plug_in(liar)
    selection = select(sample_of(hard(40, 10)), Options([1, 2], "liar"))
    assert [model.optimal for model in selection.models] == [False, False]
    assert "liar claimed a proof at size 2" in selection.doubts[0]
    assert select(sample_of(hard(40, 10)), Options([1], "liar")).chosen.optimal
