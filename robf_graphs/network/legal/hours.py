"""Plain days and hours as OpenStreetMap writes them, such as "Mo-Fr 07:00-09:00,16:00-18:00"."""

import re
from collections.abc import Container
from functools import lru_cache
from typing import NamedTuple

DAY = 86_400

_WEEKDAYS = ["mo", "tu", "we", "th", "fr", "sa", "su"]
_HOLIDAY = 7  # as if it were an eighth day of the week
_FIRST_DAY_IS_THURSDAY = 3  # 1 January 1970

_DAY_NAME = f"(?:{'|'.join(_WEEKDAYS)})"
_DAYS = rf"(?:{_DAY_NAME}(?:-{_DAY_NAME})?|ph)"
_SPAN = r"\d\d?:\d\d-\d\d?:\d\d"
_RULE = re.compile(
    rf"(?P<days>{_DAYS}(?:,{_DAYS})*)? ?(?:(?P<spans>{_SPAN}(?:,{_SPAN})*)|(?P<off>off))?(?:[;,]|$)"
)


class Spell(NamedTuple):
    """A stretch of time on some days. It may end on the day after."""

    days: frozenset[int]
    start: int  # seconds from midnight
    end: int


@lru_cache(maxsize=4096)
def spells_of(text: str) -> tuple[Spell, ...] | None:
    """None unless the text has only days of the week, public holidays and times of day.

    The rules add up, and one that says "off" is skipped. That can only lengthen a ban.
    """
    text = re.sub(r" ?([-,;]) ?", r"\1", " ".join(text.casefold().split()))
    text = text.replace("24/7", "00:00-24:00")
    spells = []
    position = 0
    while position < len(text):
        rule = _RULE.match(text, position)
        if rule is None or not (rule["days"] or rule["spans"]):
            return None
        position = rule.end()
        for span in () if rule["off"] else (rule["spans"] or "00:00-24:00").split(","):
            start, end = map(_seconds, span.split("-"))
            if start >= DAY or end > 2 * DAY:
                return None
            spells.append(Spell(_days(rule["days"]), start, end if end > start else end + DAY))
    return tuple(spells) or None


def _seconds(clock: str) -> int:
    hours, minutes = clock.split(":")
    return 3600 * int(hours) + 60 * int(minutes)


def _days(text: str | None) -> frozenset[int]:
    days = set()
    for part in (text or "mo-su").split(","):
        if part == "ph":
            days.add(_HOLIDAY)
            continue
        first = _WEEKDAYS.index(part[:2])
        count = (_WEEKDAYS.index(part[-2:]) - first) % 7 + 1
        days.update((first + step) % 7 for step in range(count))
    return frozenset(days)


def overlaps(
    spells: tuple[Spell, ...], first: float, last: float, holidays: Container[int]
) -> bool:
    """Whether a spell holds at some time from `first` to `last`.

    Those are seconds since 1970 on the local clock, and the holidays are days since then.
    """
    for day in range(int(first // DAY) - 1, int(last // DAY) + 1):
        weekday = (day + _FIRST_DAY_IS_THURSDAY) % 7
        for spell in spells:
            is_its_day = weekday in spell.days or (_HOLIDAY in spell.days and day in holidays)
            if is_its_day and day * DAY + spell.start <= last and first < day * DAY + spell.end:
                return True
    return False
