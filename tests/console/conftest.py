import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.plans import publish, small_plan
from tests.support.service import Service

PATIENCE_MS = 90_000


# Not for the session: while Playwright runs, its event loop keeps asyncio tests from starting theirs.
@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        yield browser


@pytest.fixture
def page(browser):
    """Fails the test if a script throws, or anything breaks the content security policy."""
    faults = []
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        context.set_default_timeout(PATIENCE_MS)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        yield page
    assert faults == []


@pytest.fixture
def activate(redis_server, market_name):
    """Makes a small plan the market's active one, and returns it."""

    def publish_plan(zones=12):
        with ThreadPoolExecutor() as thread:  # This one's event loop is Playwright's.
            thread.submit(publish, plan := small_plan(zones), redis_server.url, market_name).result()
        return plan

    return publish_plan


@pytest.fixture
def serve(redis_server, market_name, tmp_path):
    """Starts a service on a market of its own. Keywords are settings."""
    with ExitStack() as stack:

        def start(**settings):
            own = {"name": market_name, "redis_url": redis_server.url}
            return stack.enter_context(Service(tmp_path, **own | settings))

        yield start
