"""Worker processes behind a bounded queue. One that dies or overruns is replaced."""

from __future__ import annotations

import asyncio
import logging
import os
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from pathlib import Path

from robf_graphs.service import limits
from robf_graphs.service.messages import SIZE, Job, Refusal, Reply, packed

_LOG = logging.getLogger("robf_graphs")
_RESTART_SECONDS = 1.0  # so that a worker which cannot start does not spin
_LONGEST_WAIT = 2  # times a job's seconds


class WorkerPool:
    def __init__(self, kind: str, store: Path, size: int, waiting: int, seconds: float) -> None:
        """At most `waiting` jobs queue. Each may take so many `seconds`, and some grace."""
        self.kind = kind
        self.size = size
        self.pending = 0  # jobs that run or wait
        self.restarts = 0
        self._store = store
        self._most_pending = size + waiting
        self._seconds = seconds + limits.GRACE_SECONDS
        self._ready: set[Process] = set()
        self._idle: asyncio.Queue[Process] = asyncio.Queue()
        self._keepers: list[asyncio.Task[None]] = []

    @property
    def num_ready(self) -> int:
        return len(self._ready)

    def start(self) -> None:
        self._keepers = [asyncio.create_task(self._keep_one()) for _ in range(self.size)]

    async def stop(self) -> None:
        for keeper in self._keepers:
            keeper.cancel()
        await asyncio.gather(*self._keepers, return_exceptions=True)

    async def _keep_one(self) -> None:
        while True:
            worker = await self._spawn()
            try:
                with suppress(EOFError):
                    await _receive(worker)  # which says that it is ready
                    self._ready.add(worker)
                    self._idle.put_nowait(worker)
                await worker.wait()
            finally:
                self._discard(worker)
                await worker.wait()
            self.restarts += 1
            _LOG.warning(
                "A worker for %s ended with code %s, and is replaced.", self.kind, worker.returncode
            )
            await asyncio.sleep(_RESTART_SECONDS)

    async def _spawn(self) -> Process:
        """It has a session of its own, so that a signal to the service lets it finish its job."""
        environment = {name: value for name, value in os.environ.items() if name != "ROBF_TOKEN"}
        environment.setdefault("OPENBLAS_NUM_THREADS", "1")
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", f"{__package__}.worker", self.kind, self._store),
            stdin=PIPE,
            stdout=PIPE,
            env=environment,
            cwd=Path(__file__).parents[2],  # from there it imports this very copy of the package
            start_new_session=True,
        )

    def _discard(self, worker: Process) -> None:
        self._ready.discard(worker)
        with suppress(ProcessLookupError):
            worker.kill()

    def check_room(self) -> None:
        if not self._ready:
            raise Refusal("Unavailable", "The service is starting. Try again soon.", 503)
        if self.pending >= self._most_pending:
            raise _busy()

    async def run(self, task: str, **arguments: object) -> Reply:
        self.check_room()
        self.pending += 1
        try:
            return await self._run_on(await self._idle_worker(), Job(task, arguments))
        finally:
            self.pending -= 1

    async def _idle_worker(self) -> Process:
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_WAIT * self._seconds):
                while True:
                    worker = await self._idle.get()
                    if worker in self._ready:
                        return worker
        raise _busy()

    async def _run_on(self, worker: Process, job: Job) -> Reply:
        assert worker.stdin is not None
        reply = None
        try:
            async with asyncio.timeout(self._seconds):
                worker.stdin.write(packed(job))
                reply = await _receive(worker)
        except TimeoutError:
            message = f"The request took more than {self._seconds:g} s, and was stopped."
            raise Refusal("TooBig", message, 422) from None
        except (EOFError, OSError, RuntimeError):
            raise Refusal("Unavailable", "A worker ended. Try again.", 503) from None
        finally:
            if reply is None:  # its answer must never reach another request
                self._discard(worker)
        self._idle.put_nowait(worker)
        return reply


def _busy() -> Refusal:
    return Refusal("Unavailable", "All the workers are busy. Try again soon.", 503)


async def _receive(worker: Process) -> Reply:
    assert worker.stdout is not None
    (size,) = SIZE.unpack(await worker.stdout.readexactly(SIZE.size))
    reply: Reply = pickle.loads(await worker.stdout.readexactly(size))
    return reply
