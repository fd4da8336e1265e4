"""The tables of a comparison of two experiments."""

from subsetlab_experiments.analysis import Comparison
from subsetlab_experiments.analysis.comparison import SolverComparison
from subsetlab_experiments.report.result_table import MISSING, ResultTable

_CODE = {True: "same", False: "differs", None: MISSING}


def comparison_tables(comparison: Comparison) -> list[ResultTable]:
    tested = ResultTable(
        "methods",
        "Prediction in B against A",
        "Wins: instances on which validation's pick has the lower test error in B. p is from the "
        "exact two-sided sign test. The tables below are about the training rows only.",
        header=["Method", "Wins", "Ties", "Losses", "p", "Mean test error change (%)", "SE"],
        rows=[
            [
                " → ".join(dict.fromkeys([row.method_a, row.method_b])),
                *(row.wins, row.ties, row.losses, row.p_value),
                *(row.mean_change_percent, row.change_se),
            ]
            for row in comparison.methods
        ],
        drops_zeros=False,
    )
    overall = ResultTable(
        "solvers",
        "B against A",
        "Wins: problems on which B's RSS is lower. p is from the exact two-sided sign test. "
        "Speed-up: the geometric mean of A's CPU time over B's.",
        header=[
            *("Solver", "Code", "Wins", "Ties", "Losses", "p", "Mean RSS change (%)"),
            *("Search speed-up", "Total speed-up"),
        ],
        rows=[
            [
                *(_label(row), _CODE[row.same_code], row.wins, row.ties, row.losses, row.p_value),
                *(row.mean_change_percent, row.speed_up, row.total_speed_up),
            ]
            for row in comparison.solvers
        ],
        keys=2,
        # A count of zero is the news here.
        drops_zeros=False,
    )
    largest = ResultTable(
        "largest",
        "Largest differences",
        "For each solver, B's largest gains and then its largest losses.",
        header=["Solver", "Instance", "k", "RSS in A", "RSS in B", "Change (%)"],
        rows=[
            [_label(row), it.instance, it.k, _rss(it.rss_a), _rss(it.rss_b), it.change_percent]
            for row in comparison.solvers
            for it in row.largest
        ],
        keys=3,
    )
    return [table for table in (tested, overall, largest) if table.rows]


def _label(row: SolverComparison) -> str:
    return " → ".join(dict.fromkeys([row.solver_a, row.solver_b]))


def _rss(value: float | None) -> str:
    return "failed" if value is None else f"{value:,.7g}"
