"""Real Chromium, on loopback only."""

import functools
import http.server
import os
import shutil
import threading
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

SITE = Path(__file__).parents[3] / "_build" / "html"
BROWSERS = ("chromium", "chromium-browser", "google-chrome")


def lacking(what):
    if os.environ.get("NOISYNET_REQUIRE_BROWSER") == "1":
        pytest.fail(what)
    pytest.skip(what)


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("NOISYNET_CHROMIUM") or next(
        filter(None, map(shutil.which, BROWSERS)), ""
    )
    if not path:
        lacking("no browser: install Chromium, or give its path in NOISYNET_CHROMIUM")
    offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=path, args=[offline, "--disable-gpu", "--disable-quic"]
        )
        yield chromium
        chromium.close()


@pytest.fixture
def tab(browser):
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    context.set_default_timeout(60_000)
    yield context.new_page()
    context.close()


@pytest.fixture
def faults(tab):
    """Fails a test whose page has thrown an error or logged one."""
    found = []
    tab.on("pageerror", lambda error: found.append(str(error)))
    tab.on("console", lambda line: found.append(line.text) if line.type == "error" else None)
    yield
    assert found == []


class _Files(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def site():
    """The address of the built book."""
    if not (SITE / "index.html").is_file():
        lacking("no built book: run make book first")
    handler = functools.partial(_Files, directory=SITE)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
