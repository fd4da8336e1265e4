import numpy as np
import pytest

import subsetlab
from local_api import local_api, work_off


@pytest.fixture
def client(tmp_path, idle_broker):
    with (
        local_api(tmp_path, idle_broker.url) as api,
        subsetlab.Client(api.url, token=api.token) as opened,
    ):
        opened.database = api.database
        yield opened


def test_python_s_own_values_go_into_specs_and_filters(client):
    grid = {"size": "small-1", "snr": np.logspace(-1, 1, 3)}
    spec = {"solvers": ("fs",), "problems": {"synthetic": grid, "k": range(1, 4)}}
    experiment = client.submit(spec, idempotency_key="clé 1")
    assert client.submit(spec, idempotency_key="clé 1").id == experiment.id
    work_off(client.database)

    assert len(experiment.wait().runs(k=np.array([1, 3]), snr=10)) == 2
    assert experiment.runs(solver="nobody")["rss"].empty
    assert list(experiment.summary(by=("k",))["k"]) == [1, 2, 3]
    with pytest.raises(subsetlab.InputError, match="at least one"):
        experiment.runs(solver=[])


def test_a_missing_file_is_bad_input(client):
    with pytest.raises(subsetlab.InputError, match="no file"):
        client.upload("nowhere.csv")
