"""`make soak`: runs the cases on all cores, and prints the smallest failure as a test."""

import argparse
import math
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from unittest.mock import patch

from robf_graphs.compiled.interpreter import NOTHING, Allowance
from robf_graphs.compiled.runtime import interpreter
from soak.draw import Draw
from soak.judge import check
from soak.kinds import PROBLEMS

_UNLIMITED = Allowance(math.inf, 10**9)
_TURNS = [name for name, (_, share) in PROBLEMS.items() for _ in range(share)]


def case_for(seed, only=None):
    draw = Draw(seed)
    return PROBLEMS[only or draw.pick(_TURNS)][0].draw(draw)


def run(seeds, only=None, interpreted=False, among=PROBLEMS):
    """The count of cases by problem, and each failure with its cause."""
    counts, failures = Counter(), []
    for seed in seeds:
        if (only or Draw(seed).pick(_TURNS)) not in among:
            continue
        case = case_for(seed, only)
        counts[case.problem] += 1
        try:
            with patch.object(interpreter, "_stated", _UNLIMITED if interpreted else NOTHING):
                check(case)
        except Exception as error:
            failures.append((seed, case, f"{type(error).__name__}: {error}"))
    return counts, failures


def as_test(failures):
    seed, case, cause = min(failures, key=lambda failure: len(repr(failure[1].data)))
    return (
        f"# Failures: {len(failures):,}. The smallest: {cause}\n"
        "from math import inf\nfrom soak.draw import Case\nfrom soak.judge import check\n\n\n"
        f"def test_{case.problem}_{seed}():\n    check({case!r})\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=1_000_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--only", choices=PROBLEMS)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--fail-fast", action="store_true")
    parser.add_argument("--interpreted", action="store_true", help="compile nothing")
    parser.add_argument("--check-bounds", action="store_true", help="of every index in a kernel")
    options = parser.parse_args()
    if options.check_bounds:
        os.environ["NUMBA_BOUNDSCHECK"] = "1"  # for the workers, which are new processes
    seeds, started = range(options.first, options.first + options.cases), time.perf_counter()
    size = max(min(1000, len(seeds) // 8), 1)
    chunks = [seeds[i : i + size] for i in range(0, len(seeds), size)]
    work = partial(run, only=options.only, interpreted=options.interpreted)
    counts, failures = Counter(), []
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for more, failed in pool.map(work, chunks):
            counts, failures = counts + more, failures + failed
            for seed, case, cause in failed:
                print(f"{case.problem} {seed}: {cause[:200]}", file=sys.stderr)
            if counts.total() % 50_000 == 0:
                print(f"{counts.total():,} cases, {len(failures)} failures", file=sys.stderr)
            if failures and options.fail_fast:
                pool.shutdown(cancel_futures=True)
                break
    print(", ".join(f"{count:,} {name}" for name, count in counts.most_common()))
    seconds = time.perf_counter() - started
    print(f"{counts.total():,} cases in {seconds:.0f} s, {len(failures):,} failures")
    if failures:
        sys.exit(as_test(failures))


if __name__ == "__main__":
    main()
