"""From a path to text: compression, encodings and limits. And back, atomically."""

import codecs
import glob
import gzip
import io
import os
import re
import shutil
import uuid
import zlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numpy as np

from robf_graphs.errors import InputError, quoted
from robf_graphs.io.options import FilePath, option

MAX_TABLE_BYTES = 2_000_000_000
MAX_DOCUMENT_BYTES = 500_000_000  # formats that are parsed whole
MAX_LINE_BYTES = 16_000_000  # of a table
MAX_SCENARIOS = 20_000
MAX_COSTS = 1_000_000_000  # edges times scenarios
MAX_NESTING = 50

Parsed = TypeVar("Parsed")
_BLOCK = 1 << 20
_KEPT = 1 << 27
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What other code pages look like in Windows-1252: runs of accents, or signs within words.
_NOT_WESTERN = re.compile(
    rb"[\x81\x8d\x8f\x90\x9d]|[\xc0-\xff]{3}|[\xc2-\xdf][\x80-\x9f\xa1-\xbf]"
    rb"|[A-Za-z\xc0-\xff][\x82-\x89\xa1-\xa9\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbc-\xbf][A-Za-z\xc0-\xff]"
    rb"|[\x82-\x89\xa3\xa5\xaf][a-z\xe0-\xff]"
)


class Origin:
    """Where some input came from, and what was assumed in reading it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.notes: list[str] = []

    def error(self, message: object, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {message}")


class Source(Origin):
    """A file that can be read more than once, gzipped or not."""

    def __init__(
        self, path: FilePath, encoding: str | None = None, limit: int | None = None
    ) -> None:
        self.path = as_path(path)
        self.limit = limit or MAX_TABLE_BYTES
        super().__init__(str(self.path))
        self.stated_encoding = encoding
        self._parsed: dict[Hashable, Any] = {}
        self._piped: bytes | None = None
        self._zipped = False
        with self.binary() as file:
            if not self.path.is_file():
                self._piped = file.read(self.limit + 1)
            self._zipped = (self._piped or file.read(2))[:2] == b"\x1f\x8b"
            size = len(self._piped) if self._piped is not None else file.seek(0, os.SEEK_END)
            if self._zipped and self._piped is None and size > 18:
                file.seek(-4, os.SEEK_END)  # gzip states the size, modulo 2^32
                stated = int.from_bytes(file.read(4), "little")
                size = stated if stated < 1100 * size else size  # deflate packs no tighter
        self.check_size(size)
        with self.binary() as file:
            self.head = file.read(4096)

    @property
    def suffix(self) -> str:
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    @property
    def is_plain(self) -> bool:
        """Whether another library can open the path itself, and find the same bytes."""
        return self._piped is None and not self._zipped

    def once(self, key: Hashable, parse: Callable[[], Parsed]) -> Parsed:
        """What `parse` makes of the file, kept for whoever asks again."""
        if key not in self._parsed:
            self._parsed[key] = parse()
        return cast(Parsed, self._parsed[key])

    def check_size(self, size: int) -> None:
        if size > self.limit:
            raise self.error(f"the file holds more than the limit of {self.limit // 10**6:,} MB.")

    @contextmanager
    def binary(self) -> Iterator[IO[Any]]:
        try:
            with self.path.open("rb") if self._piped is None else io.BytesIO(self._piped) as file:
                yield gzip.GzipFile(fileobj=file) if self._zipped else file  # type: ignore[misc]
        except (gzip.BadGzipFile, zlib.error, EOFError) as error:
            raise self.error(f"the compressed data is damaged ({error}).") from None
        except OSError as error:
            raise self.error(f"cannot be read: {error.strerror}.") from None

    def blocks(self) -> Iterator[bytes]:
        """A packed file of moderate size is unpacked only the first time."""
        size = 0
        kept = []
        with self.binary() as file:
            while block := file.read(_BLOCK):
                size += len(block)
                self.check_size(size)
                if self._zipped and size <= _KEPT:
                    kept.append(block)
                yield block
        if self._zipped and size <= _KEPT:
            self._piped = b"".join(kept)
            self._zipped = False

    def count_lines(self) -> int:
        """At least the number of lines. Refuses a line that is too long to be a table's."""
        count = 1
        unbroken = 0
        for block in self.blocks():
            ends = count_line_ends(block)
            count = count + ends
            unbroken = 0 if ends else unbroken + len(block)
            if unbroken > MAX_LINE_BYTES:
                raise self.error(f"a line is longer than {MAX_LINE_BYTES // 10**6} MB.", count)
        return count

    @cached_property
    def encoding(self) -> str:
        """A stated code page is for files that are not Unicode: one command may read both."""
        for mark, name in _MARKS.items():
            if self.head.startswith(mark):
                return name
        if 4 * self.head.count(0) > len(self.head):
            return (
                "utf-16-le" if self.head[1::2].count(0) > self.head[::2].count(0) else "utf-16-be"
            )
        try:
            "".encode(self.stated_encoding or "utf-8")
        except (LookupError, ValueError):
            raise self.error(f"there is no encoding {quoted(self.stated_encoding)}.") from None
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            for block in self.blocks():
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return self.stated_encoding or self._code_page()
        return "utf-8"

    def _code_page(self) -> str:
        line = 1
        for block in self.blocks():
            if odd := _NOT_WESTERN.search(block):
                raise self.error(
                    "the text is neither UTF-8 nor Western European. Save it as UTF-8, or name "
                    f"its code page, as in {option('encoding', 'cp1250')}.",
                    line + block.count(b"\n", 0, odd.start()),
                )
            line += block.count(b"\n")
        self.notes.append(
            f"{self.path.name} is not UTF-8, and was read as Windows-1252. "
            f"If names look wrong, give {option('encoding')}."
        )
        return "cp1252"

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """Lines may end in any way, and keep their ends."""
        encoding = self.encoding
        try:
            with self.binary() as file:
                yield io.TextIOWrapper(file, encoding, newline="")
        except UnicodeError as error:
            raise self.error(f"the text is not valid {encoding} ({error}).") from None

    def whole_text(self, limit: int | None = None) -> str:
        self.limit = limit or MAX_DOCUMENT_BYTES
        self.check_size(len(self._piped or b"") or self.path.stat().st_size)
        for _ in self.blocks():
            pass
        with self.text() as file:
            return file.read().lstrip("\ufeff")

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, stripped, with their numbers."""
        self.count_lines()
        with self.text() as file:
            for number, line in enumerate(file, start=1):
                if line := line.strip().strip("\ufeff\x1a"):
                    yield number, line


def count_line_ends(data: bytes) -> int:
    codes = np.frombuffer(data, np.uint8)
    feeds = codes == ord("\n")
    if b"\r" not in data:
        return int(np.count_nonzero(feeds))
    returns = codes == ord("\r")
    return int(np.count_nonzero(feeds | returns) - np.count_nonzero(returns[:-1] & feeds[1:]))


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"expected the path of a file, not {quoted(path)}.")
    return Path(os.path.expanduser(path))


def matching(paths: Any) -> list[Any]:
    """One input or a list of them, with each pattern replaced by the files that it matches."""
    found = []
    for each in paths if isinstance(paths, list | tuple) else [paths]:
        if isinstance(each, str | os.PathLike) and not os.path.exists(path := as_path(each)):
            found += sorted(map(Path, glob.glob(str(path)))) or [path]
        else:
            found.append(each)
    return found


def check_shape(rows: int, scenarios: int) -> None:
    if scenarios > MAX_SCENARIOS:
        raise InputError(f"there are {scenarios:,} scenarios, and the limit is {MAX_SCENARIOS:,}.")
    if rows * scenarios > MAX_COSTS:
        raise InputError(
            f"{rows:,} rows by {scenarios:,} scenarios is past the limit of {MAX_COSTS:,} costs."
        )


@contextmanager
def replacing(path: FilePath) -> Iterator[io.TextIOWrapper]:
    """Write UTF-8 text, or bytes to its `buffer`, and move it to `path` only once it is whole."""
    target = as_path(path).resolve()
    direct = target.exists() and not target.is_file()  # a pipe or a device is not replaced
    draft = target if direct else target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as raw:
            zipped = target.suffix.lower() == ".gz"
            stream: Any = gzip.GzipFile("", "wb", 6, raw, 0) if zipped else raw
            text = io.TextIOWrapper(stream, "utf-8", newline="")
            try:
                yield text
            finally:
                text.detach()
                if zipped:
                    stream.close()
            raw.flush()
            if not direct:
                os.fsync(raw.fileno())
        if not direct:
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be written: {cause}.") from None
    finally:
        if not direct and draft.exists():
            draft.unlink()
