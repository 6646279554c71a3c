"""Text on the terminal. No Rich markup is used, and control codes in names are spelled out."""

import json
import shutil
import sys
import textwrap
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from robf_graphs.errors import InputWarning, printable

_doubts: ContextVar[list[str]] = ContextVar("doubts")


def doubts_shown() -> list[str]:
    """The warnings that this run of the command has given so far."""
    return _doubts.get([])


def say(text: str = "", label: str = "", aside: bool = False) -> None:
    """A paragraph beside its label, wrapped on a terminal. An `aside` goes to standard error."""
    stream = sys.stderr if aside else sys.stdout
    indent = f"  {label:<15}" if label else ""
    width = min(shutil.get_terminal_size((100, 0)).columns, 100)
    lines = textwrap.wrap(
        printable(text),
        max(width, 40) if stream.isatty() else sys.maxsize,
        initial_indent=indent,
        subsequent_indent=" " * len(indent),
        break_long_words=False,
        break_on_hyphens=False,
    )
    print("\n".join(lines), file=stream)


def table(header: Sequence[str], rows: Sequence[Sequence[object]], align: str) -> None:
    """`align` has < or > for each column."""
    cells = [[printable(str(cell)) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (f"{cell:{side}{w}}" for cell, side, w in zip(row, align, widths, strict=True))
        print("  " + "   ".join(padded).rstrip())


def print_json(document: dict[str, Any]) -> None:
    if doubts := doubts_shown():
        document = document | {"warnings": doubts}
    print(json.dumps(document, allow_nan=False))


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Each doubt about the input goes to standard error once, and into any JSON."""
    usual = warnings.showwarning
    doubts: list[str] = []

    def show(message: Any, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *place)
        elif str(message) not in doubts:
            doubts.append(str(message))
            say(f"robf: warning: {message}", aside=True)

    _doubts.set(doubts)
    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A function of the count done and the total. Off a terminal, long work shows each tenth."""
    if not sys.stderr.isatty():
        due = time.monotonic() + 5
        tenths_before = 0

        def line(done: int, total: int) -> None:
            nonlocal tenths_before
            if 10 * done // total > tenths_before and time.monotonic() > due:
                say(f"{label}: {done:,} of {total:,}", aside=True)
            tenths_before = 10 * done // total

        yield line
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def announcing_compilation(one_answer: bool = False) -> Iterator[None]:
    """On a terminal, say why the first run is slow, and afterwards how long it took.

    For one answer, running uncompiled is usually quicker than compiling.
    """
    from robf_graphs.compiled.interpreter import ONE_ANSWER, SMALL_PROBLEMS
    from robf_graphs.compiled.runtime import compile_clock, interpreter

    before = compile_clock.seconds()
    announced = False

    def announce() -> None:
        nonlocal announced
        if not announced and sys.stderr.isatty():
            announced = True
            say("Compiling the search. This happens once, and can take a minute.", aside=True)

    allowance = ONE_ANSWER if one_answer else SMALL_PROBLEMS
    with compile_clock.listening(announce), interpreter.allowing(allowance):
        yield
    if announced:
        say(f"Compiled in {compile_clock.seconds() - before:.0f} s.", aside=True)
    elif sys.stderr.isatty() and compile_clock.seconds() > before + 2:
        say("That ran uncompiled. After `robf warm` it takes milliseconds.", aside=True)


@contextmanager
def live_progress() -> Iterator[Callable[[Any], None] | None]:
    """A callback that shows a long solve's figures as they move. None off a terminal."""
    if not sys.stderr.isatty():
        yield None
        return

    def show(progress: Any) -> None:
        if progress.seconds > 0.3:
            figures = (
                f"value {progress.value:.8g}  bound {progress.bound:.8g}  gap {progress.gap:.3%}"
            )
            line = f"{figures}  {progress.seconds:.1f} s  (Ctrl-C keeps the best so far)"
            sys.stderr.write(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K")
            sys.stderr.flush()

    try:
        yield show
    finally:
        sys.stderr.write("\r\x1b[K")
        sys.stderr.flush()
