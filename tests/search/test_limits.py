"""Time limits, the memory cap, callbacks and Ctrl-C, on problems too hard to finish."""

import json
import os
import signal
import subprocess
import threading
import time
from functools import partial

import numpy as np
import pytest
from places import ROBF

import robf_graphs as robf

HARD = np.random.default_rng(0).integers(1, 1000, (600, 60)).astype(float)
SLACK = 2.0  # the promise is one second; this allows for a busy test machine


def chain():
    """Sixty steps with ten parallel arcs each."""
    tails = np.arange(60).repeat(10)
    return partial(robf.Router.from_arrays(tails, tails + 1, HARD).route, 0, 60)


@pytest.fixture(params=["route", "selection"])
def solve(request):
    solve = chain() if request.param == "route" else partial(robf.selection, HARD, 60)
    solve(time_limit=0.3)  # compiles
    return solve


@pytest.mark.parametrize("method", ["exact", "cpsat", "pessimistic"])
def test_a_time_limit_gives_the_best_so_far_and_reports_progress(solve, method):
    seen = []
    solution = solve(method=method, time_limit=0.7, callback=seen.append)
    assert solution.seconds < 0.7 + SLACK
    assert solution.status == "feasible"
    assert solution.gap == pytest.approx(1 - solution.bound / solution.value)
    assert [each.value for each in seen] == sorted((each.value for each in seen), reverse=True)
    assert 0 < seen[0].bound <= seen[-1].bound <= solution.bound


def test_the_memory_cap_ends_a_search_that_has_no_time_limit(solve):
    solution = solve(time_limit=None, memory_limit=300_000)
    assert solution.status == "feasible"
    assert 0 < solution.bound < solution.value


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("method", ["exact", "cpsat", "pessimistic"])
def test_ctrl_c_stops_the_search_and_keeps_its_best(solve, method):
    sent = []

    def press(progress):
        if progress.seconds > 0.8 and not sent:
            sent.append(time.perf_counter())
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(robf.Interrupted) as stop:
        solve(method=method, callback=press)
    assert time.perf_counter() - sent[0] < SLACK
    assert stop.value.solution.status == "feasible"
    for thread in threading.enumerate():
        if thread.name == "robf-solve":
            thread.join(20)
            assert not thread.is_alive()


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_on_a_terminal_the_command_shows_progress_and_ctrl_c_prints_the_best_route(save):
    import pty

    chain()(time_limit=0.3)  # compiles
    rows = [",".join(map(str, [i // 10, i // 10 + 1, *row])) for i, row in enumerate(HARD)]
    path = save("\n".join([",".join(["u", "v", *map("s{}".format, range(60))]), *rows]))
    ours, theirs = pty.openpty()
    arguments = [*ROBF, "route", path, "--from", "0", "--to", "60", "--json"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"gap" not in shown:
            shown += os.read(ours, 1000)
        process.send_signal(signal.SIGINT)
        route = json.loads(process.communicate(timeout=10)[0])
    os.close(ours)
    assert (process.returncode, route["status"], len(route["nodes"])) == (0, "feasible", 61)
