"""Which proofs and lower bounds stand."""

import numpy as np
import pytest

from run_frames import FAILED, QUEUED, frame
from subsetlab_experiments.analysis import refutations, summarise
from subsetlab_experiments.report import build_table, headline

OPTIMAL = {"stop_reason": "optimal"}


@pytest.mark.parametrize(
    ("claim", "rival", "refuted"),
    [
        (OPTIMAL | {"rss": 2}, {"rss": 1}, True),
        (OPTIMAL | {"rss": 2, "lower_bound": 0.5}, {"rss": 1}, True),
        (OPTIMAL | {"rss": 2}, {"rss": 1, "stop_reason": "cpu_limit"}, True),
        (OPTIMAL | {"rss": 2}, {"rss": 1, "k": 4}, True),
        (OPTIMAL | {"rss": 2}, {"rss": 1, "k": 4, "solver": "a"}, True),
        (OPTIMAL | {"rss": 2}, {"rss": 1, "k": 6}, False),
        (OPTIMAL | {"rss": 2}, {"rss": 1, "instance_id": 0}, False),
        (OPTIMAL | {"rss": 2}, FAILED, False),
        (OPTIMAL | {"rss": 1 + 0.9e-8}, {"rss": 1}, False),
        (OPTIMAL | {"rss": 1 + 1.1e-8}, {"rss": 1}, True),
        (OPTIMAL | {"rss": 1e-11}, {"rss": 1e-25}, False),  # both are perfect fits
        (OPTIMAL | {"rss": 1.0000001e-9}, {"rss": 1e-9}, False),  # rounding, at a TSS of 100
        ({"rss": 3, "lower_bound": 2}, {"rss": 1}, True),
        ({"rss": 3, "lower_bound": 1}, {"rss": 1}, False),
        ({"rss": 3}, {"rss": 1}, False),
    ],
)
def test_what_refutes_a_claim(claim, rival, refuted):
    found = refutations(frame(claim, {"solver": "b"} | rival))
    assert [(each.solver, each.rival_run_id) for each in found] == [("a", 1)] * refuted


def test_the_rule_agrees_with_a_comparison_of_every_pair():
    random = np.random.default_rng(0)
    for _ in range(30):
        rows = [
            {"instance_id": instance, "k": k, "solver": solver, "lower_bound": None}
            | {"rss": float(random.integers(8 - k, 12 - k)), "stop_reason": "converged"}
            | random.choice(
                [OPTIMAL, {"lower_bound": 8.0 - k}, QUEUED, {}], p=[0.15, 0.15, 0.2, 0.5]
            )
            for instance in (2, 1)
            for k in (3, 1, 2)
            for solver in "abc"
        ]
        random.shuffle(rows)
        beaten_by = [
            {
                j
                for j, other in enumerate(rows)
                if other["instance_id"] == row["instance_id"]
                and other["k"] <= row["k"]
                and (other["rss"] or np.inf)
                < (row["rss"] if row["stop_reason"] == "optimal" else row["lower_bound"] or 0)
            }
            for row in rows
        ]
        void = {row["solver"] for row, rivals in zip(rows, beaten_by, strict=True) if rivals}
        stands = [row["stop_reason"] == "optimal" and row["solver"] not in void for row in rows]

        runs = frame(*rows)
        assert list(runs["proven_by_solver"]) == stands
        for found, rivals in zip(runs["refuted_by"].fillna(-1), beaten_by, strict=True):
            assert found in (rivals or {-1})


def test_one_refuted_run_voids_its_solver_everywhere_and_no_other():
    runs = frame(
        OPTIMAL | {"k": 1, "solver": "liar", "rss": 9},
        {"k": 1, "solver": "honest", "rss": 9},
        OPTIMAL | {"k": 2, "solver": "liar", "rss": 8},
        OPTIMAL | {"k": 2, "solver": "honest", "rss": 4},
        OPTIMAL | {"k": 3, "solver": "liar", "rss": 3.5},
        {"k": 3, "solver": "honest", "rss": 3},
    )
    shares = [(row.share_proven, row.proven_by_solver) for row in summarise(runs)]
    assert shares == [(1 / 3, 0), (1 / 3, 1 / 3)]
    assert (
        headline(runs)[-1]
        == "According to honest, the best subset is proven optimal on 1 of 3 problems."
    )
    assert headline(runs[runs["k"] == 1])[-1].endswith("none is proven optimal.")
    table = build_table("ranking", runs)
    column = table.header.index("Proven (%)")
    assert [(row[0], round(row[column])) for row in table.rows] == [("honest", 33), ("liar", 0)]

    assert [each.message for each in refutations(runs)] == [
        "The proofs and lower bounds of liar are void in this experiment. On instance 1, small-1, "
        "at k = 2, it claimed that an RSS of 8 is optimal (run 2), but honest reached 4 at k = 2 "
        "(run 3). In all, 2 of its runs are refuted."
    ]
    assert [refutations(runs, prefer_run)[0].run_id for prefer_run in (0, 4)] == [2, 4]
