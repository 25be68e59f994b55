"""Programs that some tests need and pip cannot install."""

import os
import shutil

import pytest


def program(*names):
    """Return the path of the first that is installed. With none, skip the test, or in CI fail."""
    for name in names:
        if path := shutil.which(name):
            return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")


def chromium_path(playwright):
    """Return the system's Chromium, or else the one that `make test` had Playwright install."""
    own = playwright.chromium.executable_path
    return program("chromium", "chromium-browser", "google-chrome", own)
