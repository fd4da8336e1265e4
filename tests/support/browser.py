"""The system's Chromium, kept off the network."""

import shutil
from contextlib import closing, contextmanager

import pytest
from playwright.sync_api import sync_playwright

_NAMES = ("chromium", "chromium-browser")
_QUIET = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
)


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, _NAMES)), None)
    if program is None:
        pytest.skip(f"neither {' nor '.join(_NAMES)} is on the PATH")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=program, args=_QUIET)) as browser,
    ):
        yield browser


@contextmanager
def watched_page(browser, url, **options):
    """A page on which no request may leave `url`, no script fail and no policy be broken."""
    faults = []

    def stop(route):
        faults.append(f"a request for {route.request.url}")
        route.abort()

    def note(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    with closing(browser.new_context(base_url=url, **options)) as context:
        context.route(lambda address: not address.startswith((f"{url}/", f"blob:{url}/")), stop)
        page = context.new_page()
        page.on("console", note)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page
    assert faults == []
