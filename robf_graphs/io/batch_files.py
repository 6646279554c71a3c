"""Tables of results, and those of a batch, which survive a kill."""

import csv
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from robf_graphs.errors import InputError, printable
from robf_graphs.io.columns import names
from robf_graphs.io.tables.source import Source, replacing
from robf_graphs.serial import frame_of

FORMAT_VERSION = 1
_FIGURES = ("value", "bound", "gap", "lower_expectation", "upper_expectation")
HEADER = ("pair", "source", "target", "status", *_FIGURES, "nodes", "reason")
TRIP_COLUMNS = ("depart", "arrive_by", "promise", "typical", "days", "notes")


def fingerprint(*parts: Any) -> str:
    """A digest of files, arrays and plain values."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, Source):
            for block in part.blocks():
                digest.update(block)
        else:
            digest.update(part.ravel() if hasattr(part, "ravel") else ascii(part).encode())
    return digest.hexdigest()


class ResultsFile:
    """Appends one line for each pair, and hands it to the system at once."""

    def __init__(self, file: IO[str], done: int, more: tuple[str, ...]) -> None:
        self.more = more
        self.file = file
        self.writer = csv.writer(file, lineterminator="\n")
        self.done = done
        if file.tell() == 0:
            self.writer.writerow(HEADER + more)
            file.flush()

    def add(self, ends: tuple[Any, Any], answer: Any) -> None:
        """`answer` is a route or a trip, or says why there is none."""
        nodes = json.dumps(answer.nodes, ensure_ascii=False) if hasattr(answer, "nodes") else ""
        self.done += 1
        self.writer.writerow(
            [
                self.done,
                *map(_cell, ends),
                answer.status,
                *(getattr(answer, figure, "") for figure in _FIGURES),
                printable(nodes, json_escapes=True),
                _cell(getattr(answer, "reason", "")),
                *(_cell(getattr(answer, column, "")) for column in self.more),
            ]
        )
        self.file.flush()


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    value = " ".join(value) if isinstance(value, list) else value
    return names.guarded(printable(value), numerals=False) if isinstance(value, str) else str(value)


def is_parquet(path: Path) -> bool:
    return path.suffix.lower() in (".parquet", ".pq")


def write_table(columns: Mapping[str, list[Any]], path: Path) -> None:
    """As Parquet if the name says so, and else as CSV."""
    if is_parquet(path):
        return _write_parquet(frame_of(columns, "pyarrow"), path)
    with replacing(path) as file:
        rows = [list(columns), *zip(*columns.values(), strict=True)]
        csv.writer(file, lineterminator="\n").writerows(map(_cell, row) for row in rows)


def _write_parquet(table: Any, path: Path) -> None:
    from pyarrow import parquet

    with replacing(path) as file:
        parquet.write_table(table, file.buffer)


def to_parquet(rows: Path, path: Path) -> None:
    """A finished batch. Its CSV is then no longer needed."""
    with rows.open(encoding="utf-8", newline="") as file:
        csv.field_size_limit(2**30)
        header, *body = csv.reader(file)
    columns: dict[str, list[Any]] = {n: [row[i] for row in body] for i, n in enumerate(header)}
    for name, texts in columns.items():
        if name in (*_FIGURES, "promise", "typical"):
            columns[name] = [float(text) if text else None for text in texts]
        elif all(map(names.is_integer, filter(None, texts))) and any(texts):
            columns[name] = [int(text) if text else None for text in texts]
        else:
            columns[name] = list(map(names.unguarded, texts))
    write_table(columns, path)
    for done in (rows, rows.with_name(rows.name + ".job")):
        done.unlink()


@contextmanager
def open_results(
    path: Path, job: dict[str, str], resume: bool, overwrite: bool, more: tuple[str, ...] = ()
) -> Iterator[ResultsFile]:
    """Start the results, or take them up. `job` has a fingerprint for each input, by name.

    It is kept beside them, in a file whose name ends in ".job".
    """
    record = path.with_name(path.name + ".job")
    if path.exists() and not (resume or overwrite):
        raise InputError(
            f"{path} exists. Give --resume to finish it, or --overwrite to replace it."
        )
    try:
        with path.open("a+", encoding="utf-8", newline="") as file:
            _lock(file, path)
            if resume and file.tell():
                _require_same(record, job, path)
                done, size = _whole_rows(path)
                file.truncate(size)
            else:
                done = file.truncate(0)
                with replacing(record) as stored:
                    json.dump({"version": FORMAT_VERSION, "inputs": job}, stored)
            file.seek(0, os.SEEK_END)
            yield ResultsFile(file, done, more)
            os.fsync(file.fileno())
    except OSError as error:
        if error.errno is None or isinstance(error, ConnectionError):
            raise
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None


def recorded_inputs(path: Path) -> dict[str, str] | None:
    """The fingerprints in the record of these results. None without results or a record."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if path.stat().st_size:
            return dict(json.loads(path.with_name(path.name + ".job").read_bytes())["inputs"])
    return None


def _lock(file: IO[str], path: Path) -> None:
    with suppress(ImportError, OSError):  # not every system has locks
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"another batch is writing {path} now.") from None


def _require_same(record: Path, job: dict[str, str], path: Path) -> None:
    try:
        stored = json.loads(record.read_bytes())
        version = stored["version"]
        inputs = dict(stored["inputs"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} cannot be resumed: its record {record.name} is missing or damaged."
        ) from None
    if version != FORMAT_VERSION:
        raise InputError(f"{record} is from a later release. Upgrade robf-graphs.")
    if changed := [name for name in job | inputs if inputs.get(name) != job.get(name)]:
        raise InputError(
            f"{path} cannot be resumed, because these have changed: {', '.join(changed)}. "
            "Restore them, or start again with --overwrite."
        )


def _whole_rows(path: Path) -> tuple[int, int]:
    """How many results are whole, and the bytes up to their end."""
    done = size = 0
    with path.open("rb") as file:
        for number, line in enumerate(file):
            if not line.endswith(b"\n"):
                break
            if not line.startswith(f"{number or HEADER[0]},".encode()):
                raise InputError(
                    f"{path}, line {number + 1}: the file was changed, so it cannot be resumed."
                )
            done = number
            size = size + len(line)
    return done, size
