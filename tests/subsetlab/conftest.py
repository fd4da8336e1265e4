import pytest

from fit_command import fit_file


@pytest.fixture
def saved(tmp_path):
    def save(frame):
        frame.to_csv(tmp_path / "table.csv", index=False)
        return tmp_path / "table.csv"

    return save


@pytest.fixture
def fit(saved):
    return lambda frame, *flags: fit_file(saved(frame), "--target", "y", *flags)
