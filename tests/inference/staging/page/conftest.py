import os

import pytest

from tests.inference.staging.page.browser import chromium, find_chromium


@pytest.fixture(scope="module")
def browser():
    if find_chromium() is None:
        refuse = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        refuse("needs a browser, and there is no chromium on the PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's page. No page may raise an error, or ask for anything but itself."""
    context, complaints = browser.new_context(offline=True), []

    def show(staging, **options):
        file = tmp_path / "page.html"
        staging.save(file, **options)
        page = context.new_page()
        page.on("pageerror", complaints.append)
        page.on("console", complaints.append)
        page.on("request", lambda r: r.url.startswith(tmp_path.as_uri()) or complaints.append(r))
        page.goto(file.as_uri())
        return page

    yield show
    context.close()
    assert complaints == []
