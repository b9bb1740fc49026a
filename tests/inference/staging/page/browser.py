"""Opens pages in Chromium, for the tests and the benchmark."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)


def restartable(browser, profile):
    """Start another Chromium, which keeps its storage in a folder."""
    options = {"executable_path": find_chromium(), "args": _QUIET, "offline": True}
    return browser.browser_type.launch_persistent_context(profile, **options)


def press(page, keys):
    for key in keys.split():
        page.keyboard.press(key)


def epoch_of(page):
    return int(page.input_value("#epoch"))


def download(page, folder):
    with page.expect_download() as started:
        page.click("#download")
    file = folder / started.value.suggested_filename
    started.value.save_as(file)
    return file
