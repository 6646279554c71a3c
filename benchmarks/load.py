"""A bounded HTTP load on loopback. It is light, as it shares the cores with the server."""

import asyncio
import itertools
import json
import time
from typing import NamedTuple

MOST_CONNECTIONS = 500


class Answer(NamedTuple):
    status: int
    seconds: float


def request(path, body=None, headers=""):
    if body is None:
        return f"GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: keep-alive\r\n\r\n".encode()
    content = body if isinstance(body, bytes) else json.dumps(body).encode()
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n{headers}"
    return f"{head}Content-Length: {len(content)}\r\n\r\n".encode() + content


class Client:
    def __init__(self, port):
        self.port = port
        self.idle = []

    async def ask(self, message):
        """A connection that the server has closed meanwhile is replaced."""
        started = time.perf_counter()
        while True:
            is_new = not self.idle
            reader, writer = (
                await asyncio.open_connection("127.0.0.1", self.port) if is_new else self.idle.pop()
            )
            writer.write(message)
            try:
                head = (await reader.readuntil(b"\r\n\r\n")).lower()
                await reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))
            except (EOFError, ConnectionError):
                writer.close()
                if is_new:
                    return Answer(0, time.perf_counter() - started)
            else:
                self.idle.append((reader, writer))
                return Answer(int(head.split()[1]), time.perf_counter() - started)


async def as_fast_as_answered(port, messages, connections=4):
    """The answers to all the messages, and how many came in a second."""
    client, waiting, answers = Client(port), iter(messages), []

    async def one_connection():
        for message in waiting:
            answers.append(await client.ask(message))

    started = time.perf_counter()
    await asyncio.gather(*(one_connection() for _ in range(connections)))
    return answers, len(answers) / (time.perf_counter() - started)


async def at_a_rate(port, messages, per_second, seconds):
    """Requests start on time, whether or not the earlier ones have been answered."""
    client, room = Client(port), asyncio.Semaphore(MOST_CONNECTIONS)

    async def ask(message):
        async with room:
            return await client.ask(message)

    started = time.perf_counter()
    asked = []
    for number, message in zip(range(int(per_second * seconds)), itertools.cycle(messages)):
        await asyncio.sleep(started + number / per_second - time.perf_counter())
        asked.append(asyncio.create_task(ask(message)))
    return await asyncio.gather(*asked)
