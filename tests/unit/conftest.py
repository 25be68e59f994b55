"""Fixtures that several packages' tests share."""

import pytest

from tests.chromium import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched
