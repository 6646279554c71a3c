"""Text on the terminal. No Rich markup is used, and control codes in names are spelled out."""

import json
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from robf_graphs.errors import printable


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


def print_json(document: Any) -> None:
    print(json.dumps(document, allow_nan=False))


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """On a terminal, say why the first run is slow, and afterwards how long it took."""
    from robf_graphs.kernels.jit import compile_clock

    def announce() -> None:
        nonlocal announced
        compile_clock.notify_start, announced = None, True
        say("Compiling the search. This happens once, and takes up to half a minute.", aside=True)

    before, announced = compile_clock.seconds(), False
    compile_clock.notify_start = announce if sys.stderr.isatty() else None
    try:
        yield
    finally:
        compile_clock.notify_start = None
    if announced:
        say(f"Compiled in {compile_clock.seconds() - before:.0f} s.", aside=True)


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
