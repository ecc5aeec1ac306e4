import os
import shutil
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # so that -m sees these markers
def pytest_collection_modifyitems(items):
    """Mark the tests that use the browser, and count every test that needs another program as slow."""
    for item in items:
        if "browser_page" in item.fixturenames:
            item.add_marker("browser")
        if any(item.get_closest_marker(name) for name in ("browser", "latex", "cluster")):
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def _no_fallback():
    """A user is only told that a private part of Numba has failed. Here the test that meets it fails."""
    yield
    fallback = sys.modules.get("spstorm._jit.fallback")
    if fallback and fallback.fallbacks:
        consequence, error = fallback.fallbacks.popitem()
        raise AssertionError(f"spstorm {consequence}") from error


@pytest.fixture(scope="session")
def data_dir():
    if not os.environ.get("SPSTORM_DATA"):
        pytest.skip("SPSTORM_DATA is not set to the folder of public data sets")
    return Path(os.environ["SPSTORM_DATA"]).resolve()


@pytest.fixture
def browser_page():
    """A page in a real browser, offline."""
    from playwright.sync_api import sync_playwright

    browser_path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser_path is None and not os.environ.get("CI"):
        pytest.skip("no Chromium or Chrome on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, args=["--disable-background-networking"])
        yield browser.new_context(offline=True).new_page()
        browser.close()
