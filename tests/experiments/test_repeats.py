"""Repeats, intervals, traces, known values and comparisons, against independent values."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from run_frames import FAILED, frame
from subsetlab_core.errors import InputError
from subsetlab_experiments import analysis, report
from subsetlab_experiments.analysis import anytime
from subsetlab_experiments.analysis.known import NOTHING_KNOWN, records_beaten
from subsetlab_experiments.analysis.quartiles import box
from subsetlab_experiments.figures import Drawing, boxes, render


def repeated(solver, k, *values, **more):
    return [
        {"solver": solver, "k": k, "repeat": repeat}
        | (FAILED if rss is None else {"rss": rss})
        | more
        for repeat, rss in enumerate(values)
    ]


def outside(**columns):
    return pd.DataFrame(columns).reindex(columns=NOTHING_KNOWN.columns).astype(NOTHING_KNOWN.dtypes)


def test_every_problem_counts_once_however_many_repeats_have_finished():
    runs = frame(*repeated("a", 1, 1, 1, 1, 3), *repeated("a", 2, 2), *repeated("b", 2, 1))
    row = analysis.summarise(runs)[0]
    assert (row.runs, row.problems) == (5, 2)
    assert (row.mean_gap_percent, row.median_gap_percent, row.max_gap_percent) == (75, 75, 100)
    assert row.share_best == (0.75 + 0) / 2


def test_repeats_do_not_inflate_the_sign_test():
    rows = [run for k in (1, 2, 3) for run in repeated("a", k, *[1] * 10) + repeated("b", k, 2)]
    [pair] = analysis.pairwise(frame(*rows))
    assert (pair.wins, pair.ties, pair.losses) == (3, 0, 0)
    assert pair.p_value == pytest.approx(stats.binomtest(3, 3).pvalue)


def test_a_lucky_repeat_does_not_win_and_a_failed_one_loses():
    runs = frame(
        *repeated("a", 1, 1, 5),
        *repeated("b", 1, 2),
        *repeated("a", 2, 1, None),
        *repeated("b", 2, 2),
    )
    assert analysis.pairwise(runs)[0].losses == 2
    assert analysis.performance_profile(runs, "rss").curves[0].shares == [0.5]


def test_intervals_are_students_and_wilsons():
    gaps = [0, 0, 30, 31, 35, 38, 40, 44, 47]
    rows = [
        run
        for k, g in enumerate(gaps)
        for run in repeated("a", k, 1 + g / 100) + repeated("b", k, 1)
    ]
    a, b = analysis.summarise(frame(*rows))
    student = stats.ttest_1samp(gaps, 0).confidence_interval()
    assert a.intervals["mean_gap_percent"] == pytest.approx(tuple(student))
    for row, best in (a, 2), (b, 9):
        wilson = stats.binomtest(best, 9).proportion_ci(method="wilson")
        assert row.intervals["share_best"] == pytest.approx(tuple(wilson))


def test_a_single_problem_has_its_repeats_for_a_sample_and_a_single_run_none():
    a, b = analysis.summarise(frame(*repeated("a", 1, 1.5, 1.6, 1.55), *repeated("b", 1, 1)))
    student = stats.ttest_1samp([50, 60, 55], 0).confidence_interval()
    assert a.intervals["mean_gap_percent"] == pytest.approx(tuple(student))
    assert b.intervals == {}


def test_curves_over_time_equal_a_loop_over_the_traces():
    random, rows = np.random.default_rng(0), []
    for k, repeat in (1, 0), (1, 1), (1, 2), (2, 0), (3, 0), (3, 1):
        count = random.integers(1, 5)
        trace = np.column_stack(
            [np.sort(random.random(count)), -np.sort(-random.uniform(1, 2, count))]
        )
        rows.append(
            {"k": k, "repeat": repeat, "rss": trace[-1, 1], "trace": json.dumps(trace.tolist())}
        )
    rows.append({"k": 4, "rss": 1.5, "cpu_seconds": 0.5, "trace": None})
    runs, times = frame(*rows, FAILED | {"k": 2, "repeat": 1}), np.linspace(0.01, 1.1, 23)

    def gap_at(run, time):
        trace = json.loads(run.trace) if isinstance(run.trace, str) else [(0.5, run.rss)]
        rss = min([rss for at, rss in trace if at <= time], default=run.tss)
        return 100 * (rss / run.best_rss - 1)

    gaps = pd.DataFrame([[gap_at(run, time) for time in times] for run in runs.itertuples()])
    gaps.iloc[-1] = np.nan
    points = anytime.improvements(runs)
    mean = anytime.mean_gap(runs, points, times).mean
    assert mean == pytest.approx(gaps.groupby(runs["k"]).mean().mean().to_numpy())
    shares = anytime.share_within(runs, points, 10, times)
    assert shares == pytest.approx((gaps <= 10).groupby(runs["k"]).mean().mean().to_numpy())


def test_a_lone_solver_is_judged_by_the_best_known():
    known = outside(instance_id=1, k=[1, 2], shipped_rss=[1.0, 2.0], shipped_tss=100.0)
    runs = frame({"k": 1, "rss": 1.1}, {"k": 2, "rss": 1.9}, outside=known)
    [row] = analysis.summarise(runs)
    assert (row.share_best, row.share_best_known) == (1, 0.5)
    assert row.mean_known_gap_percent == pytest.approx(5)
    assert report.headline(runs)[0].startswith("a reached the best value known anywhere on 50%")
    [news] = records_beaten(runs)
    assert news.endswith("on 1 problem, by up to 5% (run 1).")
    assert news in report.notices(runs)


def test_a_shipped_value_is_not_used_for_other_numbers():
    known = outside(instance_id=1, k=[5], shipped_rss=0.5, shipped_tss=99.0)
    assert analysis.summarise(frame({}, outside=known))[0].mean_known_gap_percent == 0


def test_a_better_value_from_outside_refutes_a_proof():
    runs = frame({"stop_reason": "optimal"}, outside=outside(instance_id=1, k=[5], outside_rss=0.5))
    [refutation] = analysis.refutations(runs)
    assert (refutation.rival, refutation.rival_rss) == (None, 0.5)
    assert not runs["proven"].any()


def test_a_comparison_is_of_the_shared_problems():
    a = frame(*({"k": k, "rss": 2} for k in range(1, 6)))
    b = frame(
        *repeated("new", 2, 0.5, 1.5, cpu_seconds=0.5, code="other"),
        *repeated("new", 3, 2, cpu_seconds=0.125, code="other"),
        *repeated("new", 4, 2.2, cpu_seconds=0.25, code="other"),
        *repeated("new", 5, None, code="other"),
        *repeated("new", 6, 1, code="other"),
    )
    comparison = analysis.compare(a, b)
    [row] = comparison.solvers
    assert (comparison.problems, row.solver_a, row.solver_b, row.same_code) == (
        4,
        "a",
        "new",
        False,
    )
    assert (row.wins, row.ties, row.losses) == (1, 1, 2)
    assert (row.speed_up, row.mean_change_percent) == pytest.approx((4, (-50 + 0 + 10) / 3))
    assert [(each.k, each.rss_b) for each in row.largest] == [(2, 1), (5, None), (4, 2.2)]

    assert analysis.compare(a, frame({"instance_id": 2})).problems == 0
    swept = frame({"solver": "t[e=1]"}, {"solver": "t[e=2]", "rss": 0.5})
    assert analysis.compare(swept, swept, ["t[e=1]=t[e=2]"]).solvers[0].wins == 1
    with pytest.raises(InputError, match="expected LABEL_A=LABEL_B"):
        analysis.compare(a, b, ["a=old"])


def test_a_comparison_warns_of_unequal_repeats():
    once, twice = frame(*repeated("a", 1, 2)), frame(*repeated("a", 1, 2, 3))
    assert analysis.compare(twice, twice).warnings == []
    [warning] = analysis.compare(once, twice).warnings
    assert warning.startswith("a has 2 repeats in B and 1 in A")


def test_a_box_is_of_the_problems_and_not_of_the_repeats(monkeypatch):
    drawn = []
    monkeypatch.setattr(boxes, "box", lambda gaps: drawn.append(gaps.tolist()) or box(gaps))
    render("gap-boxes", frame(*repeated("a", 1, 1, 2), *repeated("a", 2, 1, 1.5)), Drawing())
    assert drawn == [[50, 25]]
