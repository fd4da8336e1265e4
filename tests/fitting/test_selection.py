from itertools import pairwise

import numpy as np
import pytest

from fitting import brute_force, hard, least_squares, planted, sample_of
from subsetlab_core.errors import InputError
from subsetlab_fitting.figure import path_figure
from subsetlab_fitting.inputs import Observer, Options
from subsetlab_fitting.selection import select
from subsetlab_solvers.solving import solve


def names(sample, model):
    return [sample.names[j] for j in model.support]


class StopsAt(Observer):
    def __init__(self, task):
        self.last_task, self.stopped = task, False

    def working_on(self, task):
        self.stopped |= task == self.last_task

    def stop_requested(self):
        return self.stopped


@pytest.mark.parametrize(("n", "p"), [(40, 7), (8, 9), (9000, 6)], ids=["tall", "wide", "blocks"])
@pytest.mark.parametrize("forced", [(), (0, 5)])
@pytest.mark.parametrize("weighted", [False, True])
def test_every_size_equals_brute_force(n, p, forced, weighted):
    frame = planted(n, p, noise=3)
    weights = np.random.default_rng(5).uniform(0.1, 9, n) if weighted else None
    sample = sample_of(frame, weights=weights, forced=forced)
    for model in select(sample, Options([2, 3, 4, 5])).models:
        columns, rss = brute_force(frame, model.k, [f"c{j}" for j in forced], weights)
        assert names(sample, model) == columns
        assert model.optimal
        assert model.rss == pytest.approx(rss, rel=1e-9)
        beta, _ = least_squares(frame, columns, weights)
        assert [model.intercept, *model.coef] == pytest.approx(beta, rel=1e-8)


def test_a_tall_and_nearly_perfect_fit_keeps_its_digits():
    frame = planted(9000, noise=2e-5)
    chosen = select(sample_of(frame), Options([3])).chosen
    assert chosen.rss == pytest.approx(brute_force(frame, 3)[1], rel=1e-9, abs=0)


def test_criteria_follow_their_formulas():
    frame, n, d = planted(), 80, 3
    _, rss = brute_force(frame, d)
    variance = brute_force(frame, 8)[1] / (n - 9)
    bic = n * np.log(rss / n) + (d + 1) * np.log(n)
    expected = {
        "bic": bic,
        "ebic": bic + 2 * d * np.log(8),
        "aic": n * np.log(rss / n) + 2 * (d + 1),
        "cp": rss / variance - n + 2 * (d + 1),
        "adjr2": 1 - rss / (n - d - 1) / frame["y"].var(),
    }
    for criterion, value in expected.items():
        selection = select(sample_of(frame), Options([d], criterion=criterion))
        assert selection.chosen.score == pytest.approx(value), criterion


def test_cross_validation_selects_again_in_each_fold():
    frame = hard(n=12, p=6)
    weights = np.linspace(1, 3, 12)
    squares = []
    for row in frame.index:
        others, other_weights = frame.drop(index=row), np.delete(weights, row)
        columns, _ = brute_force(others, 2, weights=other_weights)
        beta, _ = least_squares(others, columns, other_weights)
        squares.append((frame["y"][row] - beta @ [1, *frame.loc[row, columns]]) ** 2)
    selection = select(sample_of(frame, weights=weights), Options([2], criterion="cv", folds=50))
    assert selection.chosen.score == pytest.approx(np.average(squares, weights=weights))


def test_cross_validation_copes_with_a_column_that_a_fold_makes_constant():
    frame = planted(30).assign(c0=np.eye(30)[0])
    selection = select(sample_of(frame, forced=(0,)), Options(criterion="cv", folds=3))
    assert {0, 1, 3, 4} <= set(selection.chosen.support)
    assert np.isfinite([model.score for model in selection.models]).all()


@pytest.mark.parametrize("criterion", ["bic", "ebic", "aic", "cp", "adjr2", "cv"])
def test_the_smallest_perfect_fit_wins(criterion):
    options = Options(range(1, 9), criterion=criterion, folds=3)
    selection = select(sample_of(planted(noise=0)), options)
    assert (selection.chosen.k, selection.chosen.support) == (3, (1, 3, 4))


def test_a_saturated_fit_does_not_win():
    selection = select(sample_of(planted(12, 18, noise=0.05)), Options(range(1, 13)))
    assert selection.criterion == "ebic"
    assert {1, 3, 4} <= set(selection.chosen.support)
    assert selection.chosen.k <= 5
    assert selection.models[-1].r2 == pytest.approx(1)
    assert selection.models[-1].score is None
    assert "criterion ignores" in selection.warnings[-1]


def test_cp_is_refused_without_a_full_fit():
    with pytest.raises(InputError, match="use ebic or cv"):
        select(sample_of(planted(10, 30)), Options(criterion="cp"))


def test_auto_finds_a_sparse_model_in_wide_data():
    selection = select(sample_of(planted(60, 300)), Options())
    assert selection.chosen.support == (1, 3, 4)
    assert [model.k for model in selection.models] == [1, 2, 3, 4, 5, 6]


def test_auto_reaches_a_dense_model_without_searching_every_size():
    frame = hard(n=3000, p=40)
    frame["y"] += frame.iloc[:, :30].sum(axis=1)
    selection = select(sample_of(frame), Options())
    assert selection.chosen.support[:30] == tuple(range(30))
    assert selection.models[-1].k == selection.chosen.k + 3
    assert len(selection.models) < 20


def test_dependent_forced_columns_are_kept_and_counted():
    frame = planted()
    frame["c2"] = frame["c0"] - frame["c1"]
    frame["c7"] = 2 * frame["c0"] + 1
    selection = select(sample_of(frame, forced=(0, 1, 2)), Options([3, 5, 8]))
    only_forced, five, all_of_them = selection.models
    assert only_forced.support == (0, 1, 2)
    assert five.support == (0, 1, 2, 3, 4)
    assert five.coef[2] == 0
    assert five.rss == pytest.approx(least_squares(frame, ["c0", "c1", "c3", "c4"])[1])
    assert all_of_them.support == (0, 1, 2, 3, 4, 5, 6)
    assert "coefficient of 0: c2" in selection.warnings[0]


def test_a_named_algorithm_gives_its_own_answer():
    sample = sample_of(hard(40, 25))
    for solver in ("fs", "sfs1"):
        for model in select(sample, Options(range(1, 9), solver)).models:
            assert list(model.support) == list(solve(sample.X, sample.y, model.k, solver).support)


@pytest.mark.parametrize(
    ("seconds", "observer", "cause"),
    [
        (1e-9, None, "time limit"),
        (0.2, None, "time limit"),
        (None, StopsAt("size 3"), "Interrupted"),
    ],
)
def test_a_stopped_search_answers_every_size_and_never_rises(seconds, observer, cause):
    options = Options(range(1, 21), "exact", time_limit=seconds)
    selection = select(sample_of(hard()), options, observer)
    assert [len(model.support) for model in selection.models] == list(range(1, 21))
    assert all(a.rss > b.rss for a, b in pairwise(selection.models))
    assert not selection.models[-1].optimal
    assert cause in selection.doubts[0]


def test_interrupted_cross_validation_says_what_it_rests_on():
    selection = select(sample_of(planted()), Options(criterion="cv"), StopsAt("fold 3, size 2"))
    assert "3 folds" in selection.doubts[0]
    assert all(model.optimal for model in selection.models)


def test_a_constant_target_gives_the_intercept_alone():
    chosen = select(sample_of(planted().assign(y=0.1)), Options()).chosen
    assert (chosen.support, chosen.intercept, chosen.rss) == ((), 0.1, 0)


def test_the_figure_shows_names_as_text(tmp_path):
    sample = sample_of(planted().rename(columns={"c1": r"$\oops$"}))
    figure = path_figure(select(sample, Options()), sample.names, r"$\no$")
    figure.savefig(tmp_path / "path.png")
    assert r"$\oops$" in [label.get_text() for label in figure.axes[1].get_yticklabels()]


def test_cross_validation_goes_below_the_sizes_that_its_guide_suggests(monkeypatch):
    def overshooting(search, _):
        return search.path([0, *range(22, 26)])

    monkeypatch.setattr("subsetlab_fitting.selection.explore", overshooting)
    sample = sample_of(planted(60, 30))
    found, every = (select(sample, Options(k, "fs", "cv")) for k in (None, range(1, 26)))
    assert found.chosen.k == every.chosen.k < 12
    assert found.chosen.score == pytest.approx(every.chosen.score)


def test_a_chosen_column_that_rests_on_a_few_rows_is_named():
    frame = planted(300).assign(rare=1.0 * (np.arange(300) < 3))
    frame["y"] += 20 * frame["rare"]
    assert "under 10 rows each: rare." in select(sample_of(frame), Options([4])).warnings[0]
