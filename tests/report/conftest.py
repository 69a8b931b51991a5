"""The real executable and a real browser. Run these tests with .ci/report-check."""

import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

REPOSITORY = Path(__file__).parents[2]


@pytest.fixture
def host(tmp_path):
    """Runs `host` in the repository's root, and returns its JSON. `TMP` is the test's folder."""

    def run(arguments):
        words = [word.replace("TMP", str(tmp_path)) for word in shlex.split(arguments)]
        command = [os.environ["HOST"], *words, "--json"]
        done = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
        assert done.returncode in (0, 1), done.stderr
        return json.loads(done.stdout)

    return run


@pytest.fixture(scope="session")
def hostile(tmp_path_factory):
    """The flag for a game whose every name is markup or a formula."""
    library = tmp_path_factory.mktemp("plugin") / "named.so"
    flags = ["-shared", "-fPIC", "-Igame-abi/include", "tests/fixtures/named.c", "-o", library]
    subprocess.run([os.environ.get("CC", "cc"), *flags], cwd=REPOSITORY, check=True)
    return f"--plugin {library}"


@pytest.fixture(scope="session")
def browser():
    with sync_playwright() as playwright:
        path = shutil.which(os.environ.get("CHROMIUM", "chromium"))
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.fixture
def keepsake(request):
    """Where to leave a file with this extension, for a person to look at."""
    folder = Path(os.environ["SCREENSHOTS"])
    folder.mkdir(parents=True, exist_ok=True)
    return lambda extension: folder / f"{request.node.name}.{extension}"


@pytest.fixture
def device():
    """The browser's window. A module may have another."""
    return {"viewport": {"width": 1200, "height": 800}}


@pytest.fixture
def report(browser, device, host, tmp_path, keepsake):
    """Solves, and opens the report offline. A script error or a request fails the test."""
    context = browser.new_context(**device, offline=True)
    page = context.new_page()
    page.set_default_timeout(15_000)
    faults, opened = [], []

    def is_own(address):
        return address.startswith("blob:") or address.split("#")[0] in opened

    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda sent: is_own(sent.url) or faults.append(sent.url))

    def open_report(arguments, fragment=""):
        path = tmp_path / f"report-{len(opened)}.html"
        result = host(f"{arguments} --output {path}")
        opened.append(path.as_uri())
        page.goto(path.as_uri() + fragment)
        return page, result

    yield open_report
    page.screenshot(path=keepsake("png"))
    context.close()
    assert faults == []
