"""One thing in two spellings: 2 and 2.0, Unicode forms, full-width digits, letter case."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from robf_graphs.errors import quoted, warn
from robf_graphs.io.options import option
from robf_graphs.io.tables.numerals import HALF_WIDTH

_HALF_WIDTH = HALF_WIDTH | {0x3000: 32, 0xA0: 32}
_WHOLE = re.compile(r"(?m)^(-?(?:0|[1-9][0-9]*))\.0+$")
_PADDED = re.compile(r"(?m)^\+?0*(?=[0-9]+$)")


def canonical(name: Any) -> str:
    """The one spelling of all those that surely mean the same."""
    text = str(name)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_HALF_WIDTH)
    return _WHOLE.sub(r"\1", text) if text.endswith("0") and "." in text else text


def loose(name: Any) -> str:
    """Also without letter case, doubled spaces and leading zeros, which may or may not matter."""
    return _PADDED.sub("", " ".join(canonical(name).casefold().split()))


def unify(texts: Sequence[str], spelling: str | None, kind: str, sure: bool = True) -> list[str]:
    """Each of these distinct texts, in the spelling that it shares with its variants.

    Unless the texts are `sure` to be typed or exported by others, even Unicode forms stay apart.
    """
    joined = "\n".join(texts)
    result = list(texts)
    if spelling == "exact":
        return result
    plain = joined.isascii() and ".0" not in joined
    if not plain and (sure or spelling):
        wanted = list(map(canonical, texts))
        numerals = all(text.lstrip("-").isdigit() for text in wanted if text)
        mixed = numerals and any(map(str.isdigit, texts))
        result = wanted if mixed else _shared(texts, wanted, lambda key, text: key)
    simple = plain and "  " not in joined and "\n0" not in "\n" + joined.replace("\n0\n", "\n")
    if simple and (joined.islower() or len(set(joined.lower().split("\n"))) == len(texts)):
        return result
    keys = list(map(loose, result))
    first = dict[str, str]()
    merged = _shared(result, keys, first.setdefault)
    if spelling == "loose":
        return merged
    for text, other in zip(result, merged, strict=True):
        if text != other:
            warn(
                f"{quoted(other)} and {quoted(text)} were read as two {kind}s, but differ only in "
                f'spelling. Give {option("spelling", "loose")} to make them one, or "exact".'
            )
            break
    return result


def _shared(texts: Sequence[str], keys: list[str], pick: Callable[[str, str], str]) -> list[str]:
    """A text that has no variant stays as it is."""
    uses = Counter(keys)
    return [
        pick(key, text) if uses[key] > 1 else text for text, key in zip(texts, keys, strict=True)
    ]
