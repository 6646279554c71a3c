"""Numbers as people write them, with the decimal mark decided for a whole table."""

import math
import re
from typing import NamedTuple

from robf_graphs.io.options import option

HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?", "\\n"}
_INFINITE = re.compile(r"([+-]?)(?:\.?inf|infinity|∞)")
_GROUPED_BY_SPACES = re.compile(r"[+-]?\d{1,3}(?:[ '’\u00a0\u202f\u2009]\d{3})+(?:[.,]\d*)?")
_CLOCK = re.compile(r"(?:(\d{1,5}) days?,? )?(\d{1,5}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_SHORT_CLOCK = re.compile(r"(\d{1,5}):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_ISO_DURATION = re.compile(r"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?", re.ASCII)
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:e[+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?:(?:[{group}]\d\d)*[{group}]\d{{3}}|(?:[{group}]\d{{3}})+)(?:[{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def readings(text: str) -> dict[str, float]:
    """What `text` means with a decimal point, and with a decimal comma. Empty if no number."""
    text = text.strip().lower().replace("−", "-")
    text = text if text.isascii() else text.translate(HALF_WIDTH)
    if len(text) > 400:
        return {}
    if infinite := _INFINITE.fullmatch(text):
        return dict.fromkeys(_FORMS, -math.inf if infinite[1] == "-" else math.inf)
    if _GROUPED_BY_SPACES.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def plain_number(text: str) -> float | None:
    """A number in a format that has decimal points and no grouping."""
    return None if "," in text else readings(text).get(".")


def duration(text: str) -> dict[str, float]:
    """The seconds in 00:01:30, "0 days 00:01:30" or PT1M30S. A mere 1:30 has two readings."""
    if parts := _CLOCK.fullmatch(text) or (len(text) > 2 and _ISO_DURATION.fullmatch(text)):
        counts = (float((part or "0").replace(",", ".")) for part in parts.groups())
        seconds = sum(map(float.__mul__, counts, (86400.0, 3600.0, 60.0, 1.0)))
        return {"mm:ss": seconds, "hh:mm": seconds}
    if parts := _SHORT_CLOCK.fullmatch(text):
        seconds = 60 * int(parts[1]) + float(parts[2].replace(",", "."))
        return {"mm:ss": seconds, "hh:mm": seconds if len(parts[2]) > 2 else 60 * seconds}
    return {}


class Sighting(NamedTuple):
    text: str
    line: int


class Unclear(Exception):
    """The decimal mark cannot be told. The arguments are a message and a line."""


class DecimalMark:
    """Gathers what a table's numbers show of its decimal mark: "1,5" decides, "1,500" does not."""

    def __init__(self, stated: str | None, delimiter: str) -> None:
        self.stated = stated
        self.delimiter = delimiter
        self.shown: dict[str, Sighting] = {}  # by mark: the first number that needs it
        self.doubtful: Sighting | None = None
        self.has_whole_numbers = False

    @property
    def known(self) -> str | None:
        return self.stated or next(iter(self.shown), None)

    def read(self, text: str, line: int) -> dict[str, float]:
        """The readings that are still possible."""
        found = readings(text)
        if self.stated:
            return {mark: value for mark, value in found.items() if mark == self.stated}
        if len(found) == 1:
            self.witness(next(iter(found)), text, line)
        elif found and found["."] != found[","]:
            self.doubtful = self.doubtful or Sighting(text, line)
        elif found:
            self.has_whole_numbers |= 0 < abs(found["."]) < math.inf
        return found

    def witness(self, mark: str, text: str, line: int) -> None:
        self.shown.setdefault(mark, Sighting(text.strip(), line))
        if len(self.shown) > 1:
            first = next(iter(self.shown.values()))
            raise Unclear(
                f'"{text.strip()}" and "{first.text}" in line {first.line} have different decimal '
                "marks. Use one throughout.",
                line,
            )

    def decide(self) -> str:
        """Without proof, the habit that goes with the delimiter counts where that is safe."""
        if self.known or not self.doubtful:
            return self.known or "."
        sign = "," if "," in self.doubtful.text else "."
        habits = {
            (",", ".", False): ".",
            (",", ".", True): ".",
            (",", ",", True): ".",
            (";", ",", False): ",",
            ("\t", ".", False): ".",
        }
        if habit := habits.get((self.delimiter, sign, self.has_whole_numbers)):
            return habit
        as_point, as_comma = readings(self.doubtful.text).values()
        raise Unclear(
            f'"{self.doubtful.text.strip()}" may mean {as_point:g} or {as_comma:g}. '
            f"Give the decimal mark, as in {option('decimal', sign)}.",
            self.doubtful.line,
        )
