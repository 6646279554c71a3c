"""Every code block in the README and the manual runs, page by page and in order.

A `python` block runs in the page's namespace, and an `sh` block in a shell. A `text` block must be
part of what the block before it printed. A block with a file name after its language is saved.
"""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from places import DATASETS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def shell(code):
    # `make` is only rehearsed, as it would start these tests again. .ci/run runs it for real.
    code = re.sub(r"(?m)^make ", f"make -n -C '{ROOT}' ", code)
    with socket.create_server(("127.0.0.1", 0)) as free:
        code = code.replace("8786", str(free.getsockname()[1]))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with open("shell.log", "w+") as log:
        environment = {**os.environ, "PATH": path}
        process = subprocess.Popen(
            ["bash", "-ec", code], stdout=log, env=environment, start_new_session=True
        )
        try:
            assert process.wait(200) == 0, code
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return Path("shell.log").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch, capsys):
    text, namespace, printed = page.read_text("utf-8"), {}, ""
    shutil.copytree(DATASETS, tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    for language, name, code in re.findall(r"(?ms)^```(\w*) ?(\S*)\n(.*?)^```", text):
        if name:
            Path(name).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            printed = capsys.readouterr().out
        elif language == "sh":
            printed = shell(code)
        else:
            assert language == "text"
            assert set(code.splitlines()) - {""} <= set(printed.splitlines()), printed
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
