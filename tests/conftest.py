import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from robf_graphs.compiled.interpreter import NOTHING
from robf_graphs.compiled.runtime import interpreter

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("ROBF_EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell starts a background job with SIGINT ignored, and its children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def always_compiled():
    with interpreter.allowing(NOTHING):
        yield


@pytest.fixture(scope="session", autouse=True)
def own_cache_folder(tmp_path_factory):
    """The forecasts of the tests' stores stay out of the user's own."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of reference data."""
    if not os.environ.get("ROBF_DATA"):
        pytest.skip("ROBF_DATA does not name the folder of reference data")
    return Path(os.environ["ROBF_DATA"]).resolve()


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a new file, and returns its path."""

    def write(content, name="roads.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs `robf` in this process. Returns its exit code, output and error output."""
    from robf_graphs.cli import main

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["robf", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None and not os.environ.get("ROBF_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
