"""A service of our own, on loopback."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress

import httpx

TOKEN = "a token for the tests"
SIGNED = {"Authorization": f"Bearer {TOKEN}"}


def wait_until(is_so, seconds=400):
    deadline = time.monotonic() + seconds
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@contextmanager
def serving(*arguments, token=None):
    """Yields a client, which has the `process`, its `url`, and a function for its `log`."""
    environment = {key: value for key, value in os.environ.items() if key != "ROBF_TOKEN"}
    environment |= {"ROBF_TOKEN": token} if token else {}
    command = [sys.executable, "-m", "robf_graphs", "serve", "--port", "0", *map(str, arguments)]
    with tempfile.NamedTemporaryFile("a+") as log:
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, env=environment, text=True
        )
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+", process.stdout.readline())[0]
            with httpx.Client(base_url=url, timeout=100, trust_env=False) as client:
                client.process, client.url = process, url
                client.log = lambda: log.seek(0) or log.read()
                wait_until(lambda: client.get("/health").status_code == 200)
                yield client
        finally:
            with suppress(ProcessLookupError):
                process.terminate()
            process.communicate(timeout=100)
