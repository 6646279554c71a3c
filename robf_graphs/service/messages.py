"""What passes between the front process and a worker. Each message is a size and a pickle."""

from __future__ import annotations

import json
import pickle
import struct
from typing import Any, NamedTuple

SIZE = struct.Struct("<Q")

# The kinds of worker.
QUERIES = "queries"
PLANS = "plans"
FEED = "feed"


class Job(NamedTuple):
    task: str
    arguments: dict[str, Any]


class Reply(NamedTuple):
    status: int
    body: bytes

    @classmethod
    def of(cls, document: Any, status: int = 200) -> Reply:
        return cls(status, json.dumps(document, allow_nan=False, separators=(",", ":")).encode())

    @classmethod
    def error(cls, status: int, code: str, message: str) -> Reply:
        """In the form that OSRM has, on every route."""
        return cls.of({"code": code, "message": message}, status)


class Refusal(Exception):
    """A request gets this error, and nothing else."""

    def __init__(self, code: str, message: str, status: int = 400) -> None:
        self.reply = Reply.error(status, code, message)


def packed(message: Job | Reply) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return SIZE.pack(len(data)) + data
