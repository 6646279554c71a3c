"""The exceptions, and the phrases that their messages share."""

import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from importlib import import_module
from itertools import islice
from numbers import Integral
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """The input is wrong. The message names the place and the cause."""


class NoCosts(InputError):
    """A graph has no costs, which is fine where readings will bring them."""


class InputWarning(UserWarning):
    """The input can be read in two ways. The message names both, and the option that decides."""


class MissingExtra(ImportError):
    """An optional dependency is needed. The message has the line that installs it."""


class Infeasible(Exception):
    """The problem has no solution."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a solve. `solution` is the best one found, with its true gap."""

    def __init__(self, solution: Any) -> None:
        super().__init__()
        self.solution = solution


_strict: ContextVar[bool] = ContextVar("strict", default=False)
_place: ContextVar[str] = ContextVar("place", default="")


def warn(message: str) -> None:
    """Warn of a reading that may be wrong, or refuse it where the user has asked for that."""
    message = f"{_place.get()}: {message}" if _place.get() else message
    if _strict.get():
        raise InputError(message)
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(f"{__package__}."):
        level = level + 1
        frame = frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)


@contextmanager
def strictly(strict: bool) -> Iterator[None]:
    token = _strict.set(bool(strict) or _strict.get())
    try:
        yield
    finally:
        _strict.reset(token)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Begin each warning and each `InputError` with its place, unless it has that already."""
    token = _place.set(place)
    try:
        yield
    except InputError as error:
        if str(error).startswith(place):
            raise
        raise type(error)(f"{place}: {error}") from None
    finally:
        _place.reset(token)


def quoted(name: object) -> str:
    """A name as messages show it: text in quotes, so that "7" differs from 7."""
    if isinstance(name, str):
        return f'"{printable(name if len(name) <= 80 else name[:77] + "...")}"'
    return str(name)


def printable(text: str, json_escapes: bool = False) -> str:
    """Text with its control codes spelled out, so that a terminal shows them and obeys none."""
    if text.isprintable():
        return text
    escape = json.dumps if json_escapes else ascii
    return "".join(c if c.isprintable() or c == "\u00a0" else escape(c)[1:-1] for c in text)


def listed(names: Iterable[object], most: int = 8) -> str:
    """The first few names, and a count of the rest."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    by_text = {str(each).casefold(): each for each in islice(known, 50_000)}
    message = f"no {kind} is named {quoted(name)}."
    if close := get_close_matches(str(name).casefold(), by_text, n=1):
        return InputError(f"{message} Did you mean {quoted(by_text[close[0]])}?")
    if by_text:
        return InputError(f"{message} The names are {listed(by_text.values())}.")
    return InputError(message)


def number(value: Any, what: str, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a float within [low, high]. Text and NaN are refused."""
    try:
        result = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        result = math.nan
    if low <= result <= high:
        return result
    if high < math.inf:
        limits = f" from {low:g} to {high:g}"
    else:
        limits = f" of at least {low:g}" if low > -math.inf else ""
    raise InputError(f"{what} must be a number{limits}, not {quoted(value)}.")


def whole_number(value: Any, what: str, low: int = 0) -> int:
    """`value` as an int of at least `low`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise InputError(f"{what} must be a whole number of at least {low}, not {quoted(value)}.")
    return int(value)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f'this needs {module}, which comes with the extra "{extra}": '
            f'pip install "robf-graphs[{extra}]", or pip install ".[{extra}]" in a checkout.'
        ) from error
