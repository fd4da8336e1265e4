import time
from types import SimpleNamespace

import httpx
import pytest

from specs import tiny
from subsetlab_api import access


@pytest.fixture
def member(service, stranger):
    stranger.get("/", params={"token": service.token})
    return stranger


@pytest.mark.parametrize("path", ["/", "/docs", "/static/pages.js", "/workers?token=wr%C3%B6ng"])
def test_a_stranger_gets_a_form_that_needs_nothing_else(stranger, path):
    response = stranger.get(path)
    assert (response.status_code, response.cookies) == (401, {})
    assert 'name="token"' in response.text
    assert "/static" not in response.text.replace(f'action="{path}"', "")
    assert ("not this service’s token" in response.text) == ("token=" in path)


@pytest.mark.parametrize("path", ["/api/v1/experiments", "/openapi.json", "/metrics"])
def test_programs_get_a_problem_and_cannot_put_the_token_in_the_query(service, stranger, path):
    response = stranger.get(path, params={"token": service.token})
    assert (response.status_code, response.json()["field"]) == (401, "Authorization")


def test_the_link_is_exchanged_for_a_cookie(service, stranger):
    response = stranger.get(f"/experiments/1?k=1&token={service.token}&k=2")
    assert (response.status_code, response.headers["location"]) == (303, "/experiments/1?k=1&k=2")
    cookie = response.headers["set-cookie"]
    assert cookie.startswith(f"subsetlab-{httpx.URL(service.url).port}=")
    assert {"HttpOnly", "SameSite=lax", "Secure"} & set(cookie.split("; ")) == {
        "HttpOnly",
        "SameSite=lax",
    }
    assert service.token not in cookie
    for path in "/", "/api/v1/experiments", "/openapi.json", "/static/pages.js":
        assert stranger.get(path).status_code == 200


def test_the_cookie_is_secure_behind_https(service, stranger):
    response = stranger.get(f"/?token={service.token}", headers={"X-Forwarded-Proto": "https"})
    assert "Secure" in response.headers["set-cookie"].split("; ")


def test_the_cookie_and_the_token_do_not_stand_for_each_other(service, member):
    ((name, value),) = member.cookies.items()
    member.cookies.clear()
    for headers in {"Cookie": f"{name}={service.token}"}, {"Authorization": f"Bearer {value}"}:
        assert member.get("/", headers=headers).status_code == 401


@pytest.mark.parametrize(
    ("path", "target"),
    [("//other", "/other"), ("/%5Cother", "/%5Cother"), ("/%09/other", "/%09/other")],
)
def test_signing_in_never_leads_to_another_site(service, stranger, path, target):
    response = stranger.get(f"{service.url}{path}?token={service.token}")
    assert response.headers["location"] == target


@pytest.mark.parametrize("prefix", ["", "/api/v1"])
@pytest.mark.parametrize(
    ("headers", "allowed"),
    [
        ({"Sec-Fetch-Site": "same-origin"}, True),
        ({"Origin": "OWN"}, True),
        ({"Sec-Fetch-Site": "same-site", "Origin": "OWN"}, False),
        ({"Sec-Fetch-Site": "cross-site"}, False),
        ({"Origin": "http://127.0.0.1"}, False),
        ({"Origin": "null"}, False),
        ({}, False),
    ],
)
def test_changes_by_cookie_must_come_from_our_pages(service, member, prefix, headers, allowed):
    path = f"/experiments/{service.post('/experiments', json=tiny()).json()['id']}"
    headers = {name: value.replace("OWN", service.url) for name, value in headers.items()}
    response = member.post(f"{prefix}{path}/cancel", headers=headers)
    assert (response.status_code != 403) == allowed
    assert service.get(path).json()["status"] == ("cancelled" if allowed else "queued")


def test_the_service_refuses_a_cookie_after_30_days(member, monkeypatch):
    ((name, value),) = member.cookies.items()
    member.cookies.clear()

    def status(cookie, days):
        monkeypatch.setattr(
            access, "time", SimpleNamespace(time=lambda: time.time() + days * 86400)
        )
        return member.get("/", headers={"Cookie": f"{name}={cookie}"}).status_code

    assert [status(value, 29), status(value, 31)] == [200, 401]
    for altered in f"9{value}", f"x{value}", value.partition(".")[2], "":
        assert status(altered, 0) == 401


def test_signing_out(service, member):
    member.post("/sign-out", headers={"Origin": service.url})
    assert member.get("/").status_code == 401


def test_every_answer_has_the_safety_headers(service, stranger):
    for response in stranger.get("/"), service.get("/experiments"), service.get(service.url):
        assert "script-src 'self';" in response.headers["content-security-policy"]
        assert response.headers["x-content-type-options"] == "nosniff"
        assert response.headers["referrer-policy"] == "same-origin"
