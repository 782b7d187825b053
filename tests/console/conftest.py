import json
import shutil
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

from fixbus.settings.passwords import hash_password
from stack import SERVICES, Stack, fetch, unavailable, wait_for

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
SESSIONS = f"""
[[sessions]]
comp_id = "CLIENT"
[[sessions]]
comp_id = "BULK"
forward = ["D"]
[[sessions]]
comp_id = "SECRET"
password_hash = "{hash_password(b"hunter2")}"
[[sessions]]
comp_id = "FEED"
roles = ["feed"]
"""


class Watched(Stack):
    def api(self, name, **given):
        status, text = fetch(f"{self.console}/api/{name}?{urlencode(given)}")
        assert status == 200, text
        return json.loads(text)


@pytest.fixture(scope="module")
def stack(tmp_path_factory, broker):
    with Watched(tmp_path_factory.mktemp("console"), broker, SESSIONS) as stack:
        stack.services = dict(zip([*SERVICES, "console"], stack.run(*SERVICES, "console"), strict=True))
        wait_for(lambda: fetch(f"{stack.console}/readyz")[0] == 200, "every pulse")
        yield stack


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser") or unavailable("Chromium is not on PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """It fails its test if a script fails, a dialog opens, or anything is fetched from elsewhere."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    yield page
    page.close()
    assert faults == []
