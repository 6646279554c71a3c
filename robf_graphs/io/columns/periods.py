"""The periods of a long table, each in one spelling."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from robf_graphs.errors import quoted, warn
from robf_graphs.io.columns.spellings import canonical, unify
from robf_graphs.io.options import ReadOptions, option

SURE_PERIODS = ["scenario", "time_period", "period", "time_slot", "slot", "interval"]
PERIODS = [*SURE_PERIODS, "hour_of_day", "time_of_day", "hour", "date", "day", "weekday"]
PERIODS += ["day_of_week", "timestamp", "datetime", "utc_timestamp", "measurement_tstamp"]

_DATES = ["%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d/%b/%Y", "%d/%B/%Y", "%b/%d/%Y", "%B/%d/%Y"]
_DATES += ["%d/%m/%y", "%m/%d/%y"]
_CLOCK = re.compile(r"[ T]?(\d{1,2}):(\d\d)(?::(\d\d))?$")


def one_spelling(texts: Sequence[str], options: ReadOptions) -> list[str]:
    """Each text, or else the first one that names the same period."""
    if options.spelling == "exact":
        return list(texts)
    if len({re.sub(r"\d", "0", text) for text in texts}) == 1:
        return unify(texts, options.spelling, "period")
    meanings = {text: _moments(text) for text in texts}
    first: dict[object, str] = {}
    result = dict(zip(texts, texts, strict=True))
    for text in sorted(filter(meanings.get, texts), key=lambda text: len(meanings[text])):
        same = {first[moment] for moment in meanings[text] if moment in first}
        if not same:
            first |= dict.fromkeys(meanings[text] if len(meanings[text]) == 1 else (), text)
        elif len(meanings[text]) == 1 or (options.spelling == "loose" and len(same) == 1):
            result[text] = same.pop()
        elif _form(other := min(same)) != _form(text):
            warn(
                f"{quoted(other)} and {quoted(text)} were read as two periods, but may be one day "
                f"in two spellings. Give {option('spelling', 'loose')} to make them one."
            )
    rest = list(dict.fromkeys(result.values()))
    unified = dict(zip(rest, unify(rest, options.spelling, "period"), strict=True))
    return [unified[result[text]] for text in texts]


def _form(text: str) -> str:
    return re.sub(r"\d{1,2}", "0", text)


def _moments(text: str) -> set[object]:
    """What a date or a time of day can mean. 01/02/2025 can mean two days."""
    text = canonical(text)
    clock = (0, 0, 0)
    if found := _CLOCK.search(text):
        text = text[: found.start()]
        clock = (int(found[1]), int(found[2]), int(found[3] or 0))
        if not text:
            return {clock}
    text = re.sub(r"[-./, ]+", "/", text.strip(" ."))
    moments = set[object]()
    for form in _DATES if text.count("/") == 2 else ():
        with suppress(ValueError):
            moments.add((datetime.strptime(text, form), clock))
    return moments
