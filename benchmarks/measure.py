"""Timing, peak memory and Markdown tables, for all the benchmarks."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np


def data_folder() -> Path:
    if not os.environ.get("ROBF_DATA"):
        print("Skipped: ROBF_DATA does not name the folder of reference data.")
        sys.exit()
    return Path(os.environ["ROBF_DATA"])


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    started = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - started, result


def in_turns(functions: Sequence[Callable[[], Any]], repeats: int = 5) -> list[float]:
    """Each function's median time. They run in turns after a warm-up, so drift hits all alike."""
    times = [[timed(function)[0] for function in functions] for _ in range(repeats + 1)]
    return list(np.median(times[1:], axis=0))


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's result, and the peak resident bytes of the whole process (Linux only)."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result(), pool.submit(_peak_bytes).result()


def _peak_bytes() -> float:
    status = Path("/proc/self/status")
    return (
        1024 * float(status.read_text().split("VmHWM:")[1].split()[0])
        if status.exists()
        else np.nan
    )


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print each row as it is measured."""

    def lines() -> Iterator[Sequence[Any]]:
        yield from (header, ["---"] * len(header))
        yield from rows

    print(f"\n### {title}\n")
    for row in lines():
        cells = (
            f"{c:,.0f}"
            if isinstance(c, float) and c >= 1000
            else f"{c:.3g}"
            if isinstance(c, float)
            else str(c)
            for c in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)
