import ssl
from contextlib import closing

import pytest

from servers import free_port
from subsetlab_core.errors import InputError, SubsetlabError
from subsetlab_db.database import Database
from subsetlab_db.fleet.workers import Health
from subsetlab_dispatch.broker import Broker, celery_app
from subsetlab_worker.supervisor import idleness


@pytest.mark.parametrize(
    ("query", "wanted"), [("", ssl.CERT_REQUIRED), ("?ssl_cert_reqs=none", ssl.CERT_NONE)]
)
def test_certificates_are_verified_unless_the_url_says_not_to(query, wanted):
    connection = celery_app(f"rediss://127.0.0.1/0{query}").connection_for_read()
    assert connection.ssl["ssl_cert_reqs"] == wanted


@pytest.mark.parametrize(
    "url",
    [
        "amqp://127.0.0.1",
        "redis://127.0.0.1/jobs",
        "redis://127.0.0.1/0?x=1",
        "redis://:a/b@127.0.0.1",
    ],
)
def test_a_broker_url_that_cannot_work_is_refused(url):
    with pytest.raises(InputError, match="redis://HOST"):
        Broker(url)


def test_an_outage_is_not_idleness_until_it_has_lasted_too_long(idle_broker, monkeypatch):
    with (
        closing(Database(f"postgresql://127.0.0.1:{free_port()}/away")) as database,
        closing(Broker(idle_broker.url)) as broker,
    ):
        assert not idleness.Idleness(0).is_over(database, broker, "w", Health(1))
        monkeypatch.setattr(idleness, "FIRST_CONTACT_SECONDS", 0)
        with pytest.raises(SubsetlabError, match="away too long"):
            idleness.Idleness(0).is_over(database, broker, "w", Health(1))
