"""A real server, and a browser in which any console error or request to another host fails the test."""

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.chromium import launch
from tests.browser.server import Server

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by the tests. It has `url`, `store`, `stop()`, `start()` and `restart()`."""
    server = Server(tmp_path_factory.mktemp("server"))
    try:
        server.start()
        yield server
    finally:
        server.stop()


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        browser = launch(playwright)
        yield browser
        browser.close()


@pytest.fixture
def new_context(browser, server):
    """Makes browser contexts, each a different user. Their pages take paths: `page.goto("/runs")`."""
    contexts, faults = [], []

    def watch(request):
        # Not a route: that would switch off the browser's cache, and pass every request through Python.
        if not request.url.startswith((f"{server.url}/", "data:", "blob:")):
            faults.append(f"request to another host: {request.url}")

    def make(**options):
        context = browser.new_context(**{"base_url": server.url, "viewport": {"width": 1440, "height": 900}, **options})
        context.set_default_timeout(30_000)
        context.on("request", watch)
        context.on("console", lambda message: message.type == "error" and faults.append(message.text))
        context.on("weberror", lambda error: faults.append(str(error.error)))
        contexts.append(context)
        return context

    logged = len(server.log())
    yield make
    found = list(faults)
    for context in contexts:
        context.close()
    assert not found
    assert "Traceback" not in server.log()[logged:], server.log()[logged:]


@pytest.fixture
def page(new_context):
    return new_context().new_page()
