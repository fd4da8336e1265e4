import re
from base64 import b64decode
from datetime import UTC, datetime

import pytest

from run_frames import DATASET, FAILED, QUEUED, frame, study
from subsetlab_core.errors import InputError
from subsetlab_experiments.figures import Drawing, available
from subsetlab_experiments.report import (
    TABLES,
    About,
    Environment,
    build_table,
    headline,
    notices,
    render_report,
    render_table,
)

MARKUP = "<script>alert(1)</script>"


def report(runs):
    environment = Environment("Test CPU", "OpenBLAS 0.3.30", {"numpy": "2.4.6"})
    created = datetime(2026, 1, 2, 3, 4, tzinfo=UTC)
    spec = f"name: {MARKUP}\nseed: 7\n"
    return render_report(runs, About(MARKUP, "done", created, spec, Drawing(), [environment]))


@pytest.fixture(scope="module")
def runs():
    return study([MARKUP, "tabu"], sizes=("small-1",), examples=(1,))


@pytest.fixture(scope="module")
def page(runs):
    return report(runs)


def test_report_leads_with_the_result_and_ends_with_the_record(runs, page):
    parts = [
        "tabu found the best subset",
        'id="ranking"',
        *(f'id="{info.name}"' for info in available(runs)),
        'id="win-tie-loss"',
        "seed: 7",
        "Test CPU",
        "OpenBLAS 0.3.30",
        "numpy 2.4.6",
    ]
    places = [page.index(part) for part in parts]
    assert places == sorted(places)


def test_report_needs_nothing_else_and_runs_nothing(page):
    addresses = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert addresses
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert not re.search(r"<script|url\(|@import", page)
    assert "&lt;script&gt;" in page


@pytest.mark.parametrize("format", ["csv", "md", "tex"])
def test_downloads_are_the_exports(runs, page, format):
    (encoded,) = re.findall(rf'download="ranking.{format}" href="[^,]*,([^"]*)"', page)
    assert b64decode(encoded).decode() == render_table(build_table("ranking", runs), format)


@pytest.mark.parametrize("runs", [frame(), frame(QUEUED)])
def test_report_and_tables_before_any_result(runs):
    assert "No results yet." in report(runs)
    for name in TABLES:
        table = build_table(name, runs, by=["size"])
        assert all(len(row) == len(table.header) for row in table.rows)


def test_headline():
    runs = frame(
        {"k": 1, "solver": "quick", "rss": 3, "cpu_seconds": 0.002},
        {"k": 1, "solver": "good", "rss": 2, "stop_reason": "optimal"},
        {"k": 2, "solver": "quick", "cpu_seconds": 0.004},
        {"k": 2, "solver": "good", "cpu_seconds": 2},
    )
    assert headline(runs) == [
        "good found the best subset on 2 of 2 problems (100%).",
        "Next is quick, on 50%, with a mean gap of 25%.",
        "The fastest is quick, at 3 ms a run, against 1.5 s for good.",
        "According to good, the best subset is proven optimal on 1 of 2 problems.",
    ]


@pytest.mark.parametrize(
    ("runs", "first"),
    [
        (
            frame({}, {"solver": "b"}),
            "a and b each found the best subset on 1 of 1 problem (100%).",
        ),
        (frame({}), "a answered 1 problem, in 1 s of CPU on average."),
        (frame(FAILED), "Every run that finished has failed."),
    ],
)
def test_headline_names_no_false_winner(runs, first):
    assert headline(runs)[0] == first


def test_notices():
    assert notices(frame({}, {"k": 2})) == []
    unfinished, cancelled, failed, mixed = notices(
        frame({}, {"cpu_model": "Other"}, QUEUED, QUEUED | {"status": "cancelled"}, FAILED)
    )
    assert unfinished.startswith("Unfinished: 1 of 5 runs")
    assert "cancelled" in cancelled
    assert "1 of 5 runs failed" in failed
    assert "different CPU models (Test CPU; Other)" in mixed


def test_cpu_and_limit_tables():
    runs = frame(
        {"k": 1, "cpu_seconds": 1},
        {"k": 1, "solver": "b", "cpu_seconds": 5, "stop_reason": "iteration_limit"},
        {"k": 2, "cpu_seconds": 3},
        FAILED | {"k": 2, "solver": "b", "stop_reason": "memory_limit"},
        DATASET | {"instance_id": 2, "k": 1, "cpu_seconds": 7},
        DATASET | QUEUED | {"instance_id": 2, "k": 1, "solver": "b"},
    )
    by_size = build_table("cpu-by-size", runs)
    assert by_size.header == ["Data set", "Size", "Problems", "a", "b"]
    assert by_size.rows == [["synthetic", "small-1", 2, 2, 5], ["ozone", None, 1, 7, None]]
    assert build_table("cpu-by-k", runs).rows == [
        ["synthetic", 1, 1, 1, 5],
        ["synthetic", 2, 1, 3, None],
        ["ozone", 1, 1, 7, None],
    ]
    assert build_table("limit-hits", runs).rows == [["synthetic", 2, 0, 2], ["ozone", 1, 0, 0]]


def test_summary_table_by_any_axes():
    table = build_table("summary", frame({}, {"solver": "b", "rss": 1.5}), by=["snr", "k"])
    assert table.header[:5] == ["SNR", "k", "Solver", "Best (%)", "Median gap (%)"]
    assert [row[:5] for row in table.rows] == [[1, 5, "a", 100, 0], [1, 5, "b", 0, 50]]


def test_unknown_table():
    with pytest.raises(InputError, match="did you mean 'ranking'"):
        build_table("rank", frame())
