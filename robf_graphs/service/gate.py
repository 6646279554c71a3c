"""What every request passes first: the token for a write, and the limits on its size."""

from __future__ import annotations

import asyncio
import hmac
import os
import re
import time
from collections.abc import Callable

import numpy as np
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from robf_graphs.service import limits
from robf_graphs.service.messages import Refusal, Reply

FEED_PATHS = ("/v1/readings", "/v1/journeys", "/v1/traces")
_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_HEADERS = {"X-Content-Type-Options": "nosniff"}
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def response_of(reply: Reply) -> Response:
    headers = _HEADERS | _HEADERS_BY_STATUS.get(reply.status, {})
    return Response(reply.body, reply.status, headers, "application/json")


class Gate:
    """ASGI middleware. A body is read once its request is allowed, and only up to its limit."""

    def __init__(
        self, app: ASGIApp, token: str | None, record: Callable[[Scope, int, float], None]
    ) -> None:
        """Without a token nothing can be written. `record` gets each status and its seconds."""
        self._app = app
        self._token = token
        self._record = record

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.perf_counter()

        async def send_and_record(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._record(scope, message["status"], time.perf_counter() - started)
            await send(message)

        try:
            if len(scope["path"]) + len(scope["query_string"]) > limits.URL_BYTES:
                raise Refusal("TooBig", f"A URL has at most {limits.URL_BYTES:,} bytes.", 414)
            if scope["method"] == "POST":
                receive = await self._with_body(scope, receive)
        except Refusal as refusal:
            return await response_of(refusal.reply)(scope, receive, send_and_record)
        await self._app(scope, receive, send_and_record)

    async def _with_body(self, scope: Scope, receive: Receive) -> Receive:
        headers = Headers(scope=scope)
        is_feed = scope["path"] in FEED_PATHS
        if is_feed:
            self._authorise(headers.get("authorization", ""))
        body = await _body(receive, headers, limits.FEED_BYTES if is_feed else limits.BODY_BYTES)
        is_json = not is_feed or body.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"[", b"{")
        if is_json and _nesting(body) > limits.NESTING:
            raise Refusal("TooBig", f"A body is nested at most {limits.NESTING} deep.", 413)
        waiting: list[Message] = [{"type": "http.request", "body": body, "more_body": False}]

        async def again() -> Message:
            return waiting.pop() if waiting else await receive()

        return again

    def _authorise(self, header: str) -> None:
        if not self._token:
            raise Refusal(
                "Forbidden", "The feed is off. It needs a store, and ROBF_TOKEN set.", 403
            )
        scheme, _, given = header.partition(" ")
        is_right = hmac.compare_digest(given.strip().encode("latin-1"), os.fsencode(self._token))
        if scheme.casefold() != "bearer" or not is_right:
            raise Refusal(
                "Unauthorized", 'Writing needs "Authorization: Bearer" with the token.', 401
            )


async def _body(receive: Receive, headers: Headers, most: int) -> bytes:
    too_large = Refusal("TooBig", f"This body has at most {most:,} bytes.", 413)
    if int(headers.get("content-length", 0)) > most:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(limits.BODY_SECONDS):
            while True:
                message = await receive()
                if message["type"] == "http.disconnect":  # half a batch must not be taken in
                    raise Refusal("InvalidBody", "The body was cut short.")
                body += message.get("body", b"")
                if len(body) > most:
                    raise too_large
                if not message.get("more_body"):
                    return bytes(body)
    except TimeoutError:
        raise Refusal(
            "TooSlow", f"A body must arrive within {limits.BODY_SECONDS:g} s.", 408
        ) from None


def _nesting(body: bytes) -> int:
    """The depth of JSON, without parsing it. Brackets within a text do not count."""
    marks = np.frombuffer(_ESCAPE.sub(b"", body).translate(None, _NOT_STRUCTURE), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~is_quote & ~np.logical_xor.accumulate(is_quote)]
    is_opening = (brackets == ord("[")) | (brackets == ord("{"))
    return int(np.where(is_opening, 1, -1).cumsum().max(initial=0))
