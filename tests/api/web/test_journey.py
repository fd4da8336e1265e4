"""The pages in a real browser, against a real service with a worker."""

import re
from pathlib import Path

import pytest
import yaml
from playwright.sync_api import expect

from browser import chromium, watched_page
from local_api import work_off
from servers import wait_for
from specs import solver, tiny

MARKUP = "<script>alert(1)</script>"
TABLE = f"{MARKUP},$x$,=1+1,y\n" + "".join(f"{i % 7},{i * i % 11},{i % 4},{i}\n" for i in range(30))
PHONE = {"width": 375, "height": 700}

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def first_figure(page):
    """Once the browser has drawn it."""
    image = page.locator(".plot img").first
    image.scroll_into_view_if_needed()
    expect(image).not_to_have_js_property("naturalWidth", 0)
    return image


def test_from_the_link_to_a_result(browser, lab, tmp_path):
    served, gate = lab.serve(workers=1), tmp_path / "gate"
    with watched_page(browser, served.url) as page:
        page.goto(f"/?token={served.token}")
        assert (page.url, page.evaluate("document.cookie")) == (f"{served.url}/", "")

        follow(page, "Data sets")
        file = {"name": "homes.csv", "mimeType": "text/csv", "buffer": TABLE.encode()}
        page.get_by_label("File", exact=True).set_input_files(file)
        press(page, "Upload")
        expect(page.get_by_role("cell", name=MARKUP)).to_be_visible()
        follow(page, "Use in an experiment")
        verdict, editor = page.locator("#verdict"), page.get_by_label("Spec")
        expect(verdict).to_contain_text("9 runs")

        spec = yaml.safe_load(editor.input_value()) | {"name": MARKUP}
        spec["problems"][0]["k"] = 2
        editor.fill(yaml.safe_dump(spec) + "sead: 1")
        expect(verdict).to_contain_text("did you mean 'seed'")
        expect(editor).to_have_attribute("aria-invalid", "true")
        editor.fill(
            yaml.safe_dump(spec | {"solvers": ["fs", "raiser", solver("gated", path=gate)]})
        )
        expect(verdict).to_contain_text("3 runs")
        press(page, "Submit")

        # Results fill in, with no reload and without taking the focus.
        expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
        cancel = page.get_by_role("button", name="Cancel")
        cancel.focus()
        expect(page.locator("#live")).to_contain_text("1 of 3 runs done · 1 failed")
        expect(page.locator(".headline")).to_contain_text("fs found the best subset")
        expect(cancel).to_be_focused()
        follow(page, "Workers")
        expect(page.get_by_role("link", name="Experiment 1, instance 1")).to_be_visible()
        follow(page, "Experiments")
        page.get_by_role("button", name="Cancel").press("Enter")
        expect(page.locator(".status")).to_have_text("cancelled")
        follow(page, MARKUP)
        press(page, "Retry")
        expect(cancel).to_be_visible()
        image = first_figure(page)
        before = image.screenshot()
        gate.touch()
        expect(page.locator("#live .status")).to_have_text("done")
        expect(
            page.locator(".headline, .standfirst").filter(has_text="gated").first
        ).to_be_visible()
        expect(image).to_have_attribute("src", re.compile("^blob:"))
        wait_for(lambda: image.screenshot() != before, "the figure to change")

        page.locator("summary", has_text="Solver").press("Enter")
        page.get_by_label("fs", exact=True).check()
        press(page, "Apply")
        expect(page.locator("#ranking tbody th")).to_have_text(["fs"])
        with page.expect_download() as download:
            follow(page, "runs.csv")
        assert len(Path(download.value.path()).read_text().splitlines()) == 2
        follow(page, "Clear filters")
        follow(page, "1 failed")
        follow(page, "2")
        expect(page.locator("pre.error")).to_contain_text("ZeroDivisionError: <b>")

        page.set_viewport_size(PHONE)
        tabs = [f"/experiments/1{tab}" for tab in ("", "/tables", "/runs", "/runs/1", "/spec")]
        for path in "/", "/experiments/new", "/datasets", "/datasets/1", "/workers", *tabs:
            page.goto(path)
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], path
        page.get_by_text("Delete…").click()
        press(page, "Delete")
        expect(page.get_by_text("No experiments yet")).to_be_visible()


def test_what_is_typed_before_the_script_arrives_is_checked(browser, service):
    with watched_page(browser, service.url) as page:
        held = []
        page.route("**/pages.js", lambda route: held.append(route))
        page.goto(f"/experiments/new?token={service.token}", wait_until="commit")
        page.get_by_label("Spec").fill("sead: 1")
        wait_for(lambda: page.title() and held, "the request for the script")
        held[0].continue_()
        expect(page.locator("#verdict")).to_contain_text("did you mean 'seed'")


def test_the_report_and_the_reference_need_no_other_site(browser, service):
    found = service.post("/experiments", json=tiny()).json()
    work_off(service.database)
    with watched_page(browser, service.url) as page:
        page.goto(f"/docs?token={service.token}")
        expect(page.get_by_text("/api/v1/solvers")).to_be_visible()
        page.goto(f"/api/v1/experiments/{found['id']}/report")
        first_figure(page)
        with page.expect_download() as download:
            follow(page, "LaTeX")
        assert download.value.suggested_filename == "ranking.tex"


def test_signing_in_and_submitting_without_javascript(browser, service):
    with watched_page(browser, service.url, java_script_enabled=False) as page:
        page.goto("/experiments/new?preset=ozone")
        page.get_by_label("Token").fill(service.token)
        page.keyboard.press("Enter")
        press(page, "Check")
        expect(page.locator("#verdict")).to_contain_text("Kept 330 of 330 rows")
        press(page, "Submit")
        expect(page.get_by_role("heading", level=1)).to_have_text("ozone")
        follow(page, "Solvers")
        expect(page.get_by_text("effort: 1.0").first).to_be_visible()
        press(page, "Sign out")
        expect(page.get_by_label("Token")).to_be_visible()
