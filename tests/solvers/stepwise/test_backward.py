import numpy as np
import pytest

import literal_solvers as literal
from random_problems import correlated
from real_problems import ozone
from subsetlab import Control, Params, Problem, solve
from subsetlab_solvers.stepwise.backward import backward


@pytest.mark.parametrize(
    "data",
    [correlated(40, 9), correlated(30, 18), correlated(21, 20), correlated(9000, 35), ozone()],
)
def test_same_supports_as_the_literal_version(data):
    X, y = literal.standardised(*data)
    R = np.linalg.qr(np.column_stack([X, y]), mode="r")  # The same RSS from fewer rows.
    for support in literal.backward_path(R[:, :-1], R[:, -1]):
        assert solve(*data, len(support), "backward").support.tolist() == sorted(support)


def test_constant_and_repeated_columns_go_first():
    X, y = correlated(30, 6)
    padded = np.column_stack([X, np.ones(30), 2 * X[:, 1], X[:, 0] - X[:, 3]])
    for k in range(1, 10):
        expected = solve(X, y, k, "backward").support.tolist()
        assert solve(padded, y, k, "backward").support.tolist() == expected


def test_a_perfect_fit_sheds_needless_columns():
    X, _ = correlated(30, 8)
    assert solve(X, X[:, 2] - X[:, 6], 5, "backward").support.tolist() == [2, 6]


def test_when_stopped_it_keeps_the_costliest_columns():
    X, y = correlated(30, 8)
    answer = backward(Problem(X, y), 3, Params(), Control(0, lambda: True, lambda _: None))
    rises = [literal.q(*literal.standardised(X, y), set(range(8)) - {j}) for j in range(8)]
    assert (answer.stop_reason, set(answer.support)) == ("cpu_limit", literal.largest(rises, 3))


def test_wide_data_is_refused_with_advice():
    with pytest.raises(ValueError, match="10 rows and 10 columns; use fs or tabu"):
        solve(*correlated(10, 10), 3, "backward")
