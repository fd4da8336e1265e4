import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import literal_solvers as literal
from random_problems import correlated
from subsetlab import InputError, Problem, solve
from subsetlab_solvers.problem import problem, standardised

X, y = correlated(30, 7)
PIECES = ["X", "y", "diagonal", "correlations", "gram", "ols_coefficients"]


def with_entry(array, index, value):
    array = array.astype(type(value))
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("bad_X", "bad_y", "message"),
    [
        (with_entry(X, (4, 2), np.nan), y, r"X: has a missing value \(NaN\) at row 4, column 2"),
        (with_entry(X, (0, 6), -np.inf), y, "X: has an infinite value at row 0, column 6"),
        (X, with_entry(y, 9, np.inf), "y: has an infinite value at row 9 "),
        (X, [None, *y[1:]], "y: has a missing value"),
        (X, y[1:], "y: has 29 values, but X has 30 rows"),
        (X, X, "y: must be a single column"),
        (y, y, "X: must have rows and columns"),
        (None, y, "X: must have rows and columns"),
        (X[:0], y[:0], "X: is empty"),
        (X[:, :0], y, "X: is empty"),
        (X + 1j, y, "X: .* not complex"),
        (X, y.astype(str), "y: .* not text"),
        (pd.DataFrame({"a": y, "b": "red"}), y, "X: must hold real numbers.*red"),
        (pd.DataFrame({"a": pd.array([1, None]), "b": [1.0, 2.0]}), y[:2], "X: .*missing"),
        (sparse.csr_array(X), y, "X: is sparse"),
        (np.ma.masked_less(X, 0), y, "X: has masked values"),
        ([[1, 2], [3]], [1, 2], "X: has rows of different lengths"),
        (np.sign(X) * 1.7e308, y, "X: column 0 is too large"),
        (X, y * 1e200, "y: is too large"),
    ],
)
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_bad_data_is_refused(bad_X, bad_y, message, fit_intercept):
    with pytest.raises(InputError, match=message):
        Problem(bad_X, bad_y, fit_intercept)


@pytest.mark.parametrize(("n", "p"), [(1000, 13), (21, 1000)])
def test_the_layout_changes_no_bit_and_needs_no_other_kernel(n, p):
    X, y = (np.rint(100 * array) for array in correlated(n, p))
    frozen = X.copy()
    frozen.flags.writeable = False
    expected = Problem(X, y)
    for same in (
        np.asfortranarray(X),
        X.repeat(2, axis=1)[:, ::2],
        X[::-1].copy()[::-1],
        X.astype(np.int32),
        X.astype(">f8"),
        X.tolist(),
        pd.DataFrame(X),
        frozen,
    ):
        found = Problem(same, pd.DataFrame(y))
        for piece in PIECES:
            assert np.array_equal(getattr(found, piece), getattr(expected, piece)), piece
        assert np.array_equal(found.gram_row(5), expected.gram_row(5))
    assert (
        len(standardised._sum_by_rows.signatures)
        == len(standardised._sum_by_columns.signatures)
        == 1
    )


@pytest.mark.parametrize(("n", "p"), [(900, 150), (30, 900), (20, 20), (5, 1)])
@pytest.mark.parametrize("repeats", [1, 2])
def test_pieces_equal_their_definitions(n, p, repeats):
    X, y = correlated(n, p)
    task = Problem(np.tile(X, repeats), y)
    X, y = literal.standardised(np.tile(X, repeats), y)
    np.testing.assert_allclose(task.gram, X.T @ X, atol=1e-13)
    np.testing.assert_allclose(task.gram_row(p - 1), X.T @ X[:, p - 1], atol=1e-13)
    np.testing.assert_allclose(task.correlations, y @ X, atol=1e-13)
    np.testing.assert_allclose(task.ols_coefficients, np.linalg.pinv(X, 1e-10) @ y, atol=1e-8)
    assert task.largest_eigenvalue == pytest.approx(np.linalg.norm(X, 2) ** 2, rel=1e-10)


def test_without_an_intercept_nothing_is_centred():
    data = np.column_stack([X + 3, np.ones(30)])
    np.testing.assert_allclose(Problem(data, y, False).X, data / np.linalg.norm(data, axis=0))
    solution = solve(data, y + 9, 8, "fs", fit_intercept=False)
    assert solution.intercept == 0
    assert solution.coef == pytest.approx(np.linalg.lstsq(data, y + 9)[0])


@pytest.mark.parametrize(("unit", "offset"), [(1e-250, 0), (1e250, 0), (2**-16, 1e9), (1, 1e14)])
def test_extreme_units_and_offsets_lose_nothing(unit, offset):
    whole = np.rint(10 * X)
    plain, moved = solve(whole, y, 3, "sfs2"), solve(whole * unit + offset, y, 3, "sfs2")
    assert moved.support.tolist() == plain.support.tolist()
    assert moved.rss == pytest.approx(plain.rss, rel=1e-12)
    assert moved.coef * unit == pytest.approx(plain.coef, rel=1e-12)


def test_a_column_that_varies_by_rounding_is_constant():
    data = np.column_stack([np.where(y > 0, 0.1 + 0.2, 0.3), np.full(30, 0.1), y])
    assert Problem(data, y).diagonal.tolist() == [0, 0, 1]


def test_shared_arrays_are_read_only_and_the_callers_are_not():
    task = Problem(X, y)
    shared = [getattr(task, name) for name in [*PIECES, "raw_X", "raw_y", "means", "scales"]]
    assert not any(array.flags.writeable for array in [*shared, task.gram_row(0)])
    assert X.flags.writeable and y.flags.writeable


@pytest.mark.parametrize("order", "CF")
def test_fs_copies_neither_x_nor_all_of_g(order):
    X, y = correlated(1000, 1000)
    X = np.asarray(X, order=order)
    solve(X, y, 10, "fs")
    tracemalloc.start()
    solve(X, y, 10, "fs")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < X.nbytes / 10


def test_only_recent_gram_rows_are_kept(monkeypatch):
    monkeypatch.setattr(problem, "_CACHED_ROW_BYTES", 2 * 8 * 7)
    task = Problem(X, y)
    rows = [task.gram_row(j) for j in (0, 1, 0, 2)]
    assert task.gram_row(0) is rows[0]
    assert task.gram_row(1) is not rows[1]
    assert np.array_equal(task.gram_row(1), rows[1])
