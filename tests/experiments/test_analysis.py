"""The measures, against cases worked by hand."""

import json

import numpy as np
import pytest
from scipy.stats import binomtest

from run_frames import DATASET, FAILED, QUEUED, frame, study
from subsetlab_core.errors import InputError
from subsetlab_experiments.analysis import (
    pairwise,
    performance_profile,
    ranking,
    relative_gap,
    summarise,
)
from subsetlab_experiments.analysis.pairs import holm, sign_test
from subsetlab_experiments.analysis.quartiles import box
from subsetlab_experiments.spec.axes import AXES


@pytest.fixture
def runs():
    """Four problems: a tie, a win for a, a limit hit that still wins for b, and a failure of b."""
    return frame(
        {"k": 1, "solver": "a", "rss": 10, "cpu_seconds": 1, "stop_reason": "optimal"},
        {"k": 1, "solver": "b", "rss": 10, "cpu_seconds": 2, "recovery": 1.0},
        {"k": 2, "solver": "a", "rss": 8, "cpu_seconds": 4, "setup_seconds": 4},
        {"k": 2, "solver": "b", "rss": 10, "cpu_seconds": 1, "recovery": 0.5},
        {"k": 3, "solver": "a", "rss": 6, "cpu_seconds": 9},
        {"k": 3, "solver": "b", "rss": 4, "cpu_seconds": 3, "stop_reason": "cpu_limit"},
        {"k": 4, "solver": "a", "rss": 3, "cpu_seconds": 2},
        FAILED | {"k": 4, "solver": "b"},
    )


def steps(profile):
    return {c.solver: list(zip(c.ratios, c.shares, strict=True)) for c in profile.curves}


@pytest.mark.parametrize(
    ("rss", "best", "tss", "gap"),
    [
        (3, 2, 10, 50),
        (2, 2, 10, 0),
        (0, 0, 10, 0),
        (0, 0, 0, 0),
        (1e-20, 1e-30, 10, 0),  # both are perfect fits
        (3e-11, 0, 10, 200),  # the best counts as the floor, 1e-11
        (2 + 1e-12, 2, 10, 0),  # rounding
        (1e-9 + 1e-19, 1e-9, 10, 0),  # a small RSS has fewer good digits
        (2 + 2e-8, 2, 10, 1e-6),
        (3e-200, 2e-200, 1e-199, 50),
        (3e200, 2e200, 1e201, 50),
    ],
)
def test_relative_gap(rss, best, tss, gap):
    assert type(relative_gap(rss, best, tss)) is float
    assert relative_gap(rss, best, tss) == pytest.approx(gap, rel=1e-6, abs=0)


def test_gaps_of_arrays_keep_what_is_missing():
    np.testing.assert_array_equal(relative_gap([3, None, 2], 2, 10), [50, np.nan, 0])


def test_summary(runs):
    a, b = (row.model_dump(exclude={"intervals"}) for row in summarise(runs))
    assert a == {
        "group": {},
        "solver": "a",
        "runs": 4,
        "done": 4,
        "failed": 0,
        "median_gap_percent": 0,
        "mean_gap_percent": 12.5,
        "max_gap_percent": 50,
        "share_best": 0.75,
        "share_proven": 0.25,
        "mean_cpu_seconds": 4,
        "mean_total_cpu_seconds": 5,
        "limit_hits": 0,
        "mean_recovery": None,
        "proven_by_solver": 0.25,
        "problems": 4,
        "mean_known_gap_percent": 12.5,
        "share_best_known": 0.75,
    }
    assert b == a | {
        "solver": "b",
        "done": 3,
        "failed": 1,
        "mean_gap_percent": pytest.approx(25 / 3),
        "max_gap_percent": 25,
        "share_best": 0.5,
        "mean_cpu_seconds": 2,
        "mean_total_cpu_seconds": 2,
        "limit_hits": 1,
        "mean_recovery": 0.75,
        "proven_by_solver": 0,
        "mean_known_gap_percent": pytest.approx(25 / 3),
        "share_best_known": 0.5,
    }


def test_filtering_leaves_gaps_as_they_were(runs):
    assert summarise(runs[runs["solver"] == "b"]) == summarise(runs)[1:]


def test_groups_keep_the_spec_order_and_plain_values():
    runs = frame(
        {"snr": 5.0, "example": 2, "solver": "z"},
        {"snr": 5.0, "example": 2, "solver": "a"},
        {"snr": 0.5, "instance_id": 2, "solver": "z"},
        DATASET | {"instance_id": 3, "solver": "z"},
    )
    rows = summarise(runs, ["snr", "example", "snr", "solver"])
    assert [(json.dumps(row.group), row.solver) for row in rows] == [
        ('{"snr": 5.0, "example": 2}', "z"),
        ('{"snr": 5.0, "example": 2}', "a"),
        ('{"snr": 0.5, "example": 1}', "z"),
        ('{"snr": null, "example": null}', "z"),
    ]


@pytest.mark.parametrize(
    "runs", [frame(), frame(QUEUED), frame(DATASET | FAILED), study(), study().astype(object)]
)
def test_every_state_gives_strict_json(runs):
    rows = summarise(runs, AXES)
    assert sum(row.runs for row in rows) == len(runs)
    profiles = [performance_profile(runs, measure) for measure in ("cpu", "total_cpu", "rss")]
    json.dumps([each.model_dump() for each in (*rows, *profiles, *pairwise(runs))], allow_nan=False)


def test_unknown_axis():
    with pytest.raises(InputError, match="did you mean 'regime'") as error:
        summarise(frame(), ["regim"])
    assert error.value.field == "by"


def test_ranking_goes_by_share_then_gap_then_time():
    runs = frame(
        QUEUED | {"solver": "waiting"},
        {"solver": "far", "rss": 3, "cpu_seconds": 0.1},
        {"solver": "near", "rss": 2},
        {"solver": "slow", "cpu_seconds": 9},
        {"solver": "quick"},
    )
    assert [row.solver for row in ranking(runs)] == ["quick", "slow", "near", "far", "waiting"]


def test_time_profiles_never_count_failures_or_limit_hits_as_solved(runs):
    assert performance_profile(runs, "cpu").problems == 4
    assert steps(performance_profile(runs, "cpu")) == {
        "a": [(1, 0.75), (4, 1)],
        "b": [(1, 0.25), (2, 0.5)],
    }
    assert steps(performance_profile(runs, "total_cpu"))["a"] == [(1, 0.75), (8, 1)]


def test_the_rss_profile_counts_an_answer_that_a_limit_stopped_but_no_failure(runs):
    assert steps(performance_profile(runs, "rss")) == {
        "a": [(1, 0.75), (1.5, 1)],
        "b": [(1, 0.5), (1.25, 0.75)],
    }
    dropped = performance_profile(runs, "rss", drop_limited=True)
    assert (dropped.problems, steps(dropped)) == (2, {"a": [(1, 1)], "b": [(1, 0.5), (1.25, 1)]})


def test_profile_can_drop_limited_problems(runs):
    profile = performance_profile(runs, "cpu", drop_limited=True)
    assert profile.problems == 2
    assert steps(profile) == {"a": [(1, 0.5), (4, 1)], "b": [(1, 0.5), (2, 1)]}


def test_times_under_the_floor_and_perfect_fits_tie():
    runs = frame(
        {"solver": "a", "cpu_seconds": 0, "rss": 0},
        {"solver": "b", "cpu_seconds": 0.4, "rss": 1e-25},
        {"solver": "c", "cpu_seconds": 1, "rss": 0},
    )
    profile = performance_profile(runs, "cpu", time_floor=0.5)
    assert profile.floor == 0.5
    assert steps(profile) == {"a": [(1, 1)], "b": [(1, 1)], "c": [(2, 1)]}
    assert steps(performance_profile(runs, "rss")) == {solver: [(1, 1)] for solver in "abc"}


def test_profile_counts_unsolved_problems_but_not_unfinished_ones():
    runs = frame(
        *({"k": 1, "solver": solver} for solver in "ab"),
        *(FAILED | {"k": 2, "solver": solver} for solver in "ab"),
        {"k": 3, "solver": "a"},
        QUEUED | {"k": 3, "solver": "b"},
    )
    assert steps(performance_profile(runs, "cpu")) == {"a": [(1, 0.5)], "b": [(1, 0.5)]}


def test_profile_refuses_bad_arguments(runs):
    with pytest.raises(InputError, match="did you mean 'total_cpu'"):
        performance_profile(runs, "total-cpu")
    with pytest.raises(InputError, match="time_floor"):
        performance_profile(runs, "cpu", time_floor=0)


def test_wins_ties_and_losses(runs):
    (row,) = pairwise(runs)
    assert (row.solver, row.rival, row.wins, row.ties, row.losses) == ("a", "b", 2, 1, 1)


def test_pairs_are_tested_and_corrected():
    rss = {"a": 1, "b": 2, "c": 2}
    rows = pairwise(frame(*({"k": k, "solver": s, "rss": rss[s]} for k in range(6) for s in rss)))
    assert [(row.wins, row.ties) for row in rows] == [(6, 0), (6, 0), (0, 6)]
    assert [row.p_value for row in rows] == pytest.approx([1 / 32, 1 / 32, 1])
    assert [row.p_holm for row in rows] == pytest.approx([3 / 32, 3 / 32, 1])


@pytest.mark.parametrize(("wins", "losses"), [(1, 9), (5, 5), (700, 452), (3, 0)])
def test_sign_test_agrees_with_scipy(wins, losses):
    assert sign_test(wins, losses) == pytest.approx(
        binomtest(wins, wins + losses).pvalue, rel=1e-9, abs=0
    )


def test_holm():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


@pytest.mark.parametrize(
    ("values", "five", "outliers"),
    [
        ([7], (7, 7, 7, 7, 7), []),
        ([1, 2, 3, 4], (1, 1.75, 2.5, 3.25, 4), []),
        ([1, 2, 3, 4, 7], (1, 2, 3, 4, 7), []),  # exactly on the fence
        ([1, 2, 3, 4, 7.5], (1, 2, 3, 4, 4), [7.5]),
        ([0, 0, 0, 0, 5], (0, 0, 0, 0, 0), [5]),
        ([0, 0, 0, 100], (0, 0, 0, 25, 25), [100]),  # a whisker never goes back into the box
    ],
)
def test_box(values, five, outliers):
    b = box(np.array(values, dtype=float))
    assert (b.low, b.q1, b.median, b.q3, b.high) == five
    assert b.outliers.tolist() == outliers
