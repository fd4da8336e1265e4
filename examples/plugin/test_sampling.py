from subsetlab_sampling import sampling

from subsetlab.testing import check_solver


def test_sampling_conforms() -> None:
    check_solver(sampling, draws=50)
