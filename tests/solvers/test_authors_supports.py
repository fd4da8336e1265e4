import pytest

import real_problems
from subsetlab import solve


@pytest.mark.parametrize("name", ["ozone", "leukemia"])
def test_the_authors_supports_are_chosen(name):
    X, y = getattr(real_problems, name)()
    for row in real_problems.reference(name, "authors"):
        solution = solve(X, y, row["k"], row["solver"])
        assert solution.support.tolist() == row["support"], row
        assert 1 - solution.r2 == pytest.approx(row["rss_ratio"], rel=1e-8)
