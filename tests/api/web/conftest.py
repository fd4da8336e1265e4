import httpx
import pytest

from local_api import local_api


@pytest.fixture(scope="module")
def service(tmp_path_factory, idle_broker):
    with local_api(tmp_path_factory.mktemp("home"), idle_broker.url) as client:
        yield client


@pytest.fixture
def stranger(service):
    with httpx.Client(base_url=service.url, timeout=60, trust_env=False) as client:
        yield client


@pytest.fixture
def pages(service, stranger):
    stranger.headers["Authorization"] = f"Bearer {service.token}"
    return stranger
