"""Many queries: on threads, on any executor, or on a Dask cluster."""

from __future__ import annotations

import pickle
import tempfile
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any, Literal, NamedTuple

from robf_graphs.caching import Cache
from robf_graphs.errors import Infeasible, InputError
from robf_graphs.network.places import NamedPlace
from robf_graphs.search.options import Options, cores
from robf_graphs.serial import plain

_CHUNK = 16
_AHEAD = 8  # chunks under way for each worker
_received = Cache(4)  # in a worker process: the batches that it has been sent


@dataclass(frozen=True)
class NoRoute:
    """A pair that has no route: "infeasible" if it is unreachable, "invalid" for a bad node."""

    source: Any
    target: Any
    status: Literal["infeasible", "invalid"]
    reason: str

    def to_dict(self) -> dict[str, Any]:
        """Every field, as `json.dumps` takes it."""
        return dict(plain(vars(self)))


class Batch(NamedTuple):
    """What every worker gets once. The functions must be ones that pickle."""

    parse: Callable[[Any], Any]  # from a row to a request, which has a source and a target
    solve: Callable[[Any], Any]  # from a request to its result
    options: Options  # for every request

    def answer(self, row: Any) -> Any:
        request = None
        try:
            request = replace(self.parse(row), options=self.options)
            return self.solve(request)
        except Infeasible as error:
            return NoRoute(*_ends(request), "infeasible", str(error))
        except InputError as error:
            return NoRoute(*_ends(request), "invalid", str(error))

    def answer_chunk(self, rows: list[Any]) -> list[Any]:
        return [self.answer(row) for row in rows]


def _ends(request: Any) -> tuple[Any, Any]:
    places = (None, None) if request is None else (request.source, request.target)
    source, target = (place.name if isinstance(place, NamedPlace) else place for place in places)
    return source, target


class Channel(NamedTuple):
    submit: Callable[[list[Any]], Any]  # starts a chunk of rows, and returns its future
    workers: Callable[[], int] | None = None  # where their number can change


def answer_all(batch: Batch, rows: Iterable[Any], executor: Any = None) -> Iterator[Any]:
    """Check the arguments now, and answer as the results are asked for."""
    if not isinstance(rows, Iterable):
        raise InputError("pairs must be an iterable of (source, target).")
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError("executor must be a Dask client or a concurrent.futures executor.")
    workers = batch.options.workers
    batch = batch._replace(options=replace(batch.options, workers=1))
    if executor is None and (workers or cores()) == 1:
        return (batch.answer(row) for row in rows)
    return _in_order(batch, iter(rows), workers, executor)


def _in_order(
    batch: Batch, rows: Iterator[Any], stated: int | None, executor: Any
) -> Iterator[Any]:
    """Only a window of chunks is under way, so memory does not grow with the number of rows."""
    workers = stated or getattr(executor, "_max_workers", None) or cores()
    with ExitStack() as stack:
        executor = executor or stack.enter_context(ThreadPoolExecutor(workers, "robf-batch"))
        if isinstance(executor, ThreadPoolExecutor):
            connect: Any = _on_threads
        else:
            connect = _on_dask if hasattr(executor, "register_plugin") else _on_processes
        submit, count_workers = stack.enter_context(connect(batch, executor))
        window: deque[Any] = deque()
        stack.callback(_cancel, window)
        while True:
            workers = count_workers() if count_workers and not stated else workers
            while len(window) < _AHEAD * workers and not (window and window[0].done()):
                if not (chunk := list(islice(rows, _CHUNK))):
                    break
                window.append(submit(chunk))
            if not window:
                return
            if count_workers and not window[0].done():
                time.sleep(0.01)  # and look again, as a worker may have joined
            else:
                yield from window.popleft().result()


def _cancel(futures: Iterable[Any]) -> None:
    for future in futures:
        with suppress(Exception):  # its cluster may be gone
            future.cancel()


@contextmanager
def _on_threads(batch: Batch, executor: Any) -> Iterator[Channel]:
    abandoned = threading.Event()

    def stop_if_abandoned(progress: object = None) -> None:
        if abandoned.is_set():
            raise CancelledError

    watched = batch._replace(options=replace(batch.options, callback=stop_if_abandoned))

    def work(chunk: list[Any]) -> list[Any]:
        return [watched.answer(row) for row in chunk if not abandoned.is_set()]

    try:
        yield Channel(lambda chunk: executor.submit(work, chunk))
    finally:
        abandoned.set()


@contextmanager
def _on_dask(batch: Batch, client: Any) -> Iterator[Channel]:
    """A plugin reaches each worker once, also one that joins or restarts later."""
    from distributed import KilledWorker, WorkerPlugin

    class Holder(WorkerPlugin):
        def __init__(self, batch: Batch) -> None:
            self.batch = batch

    name = f"robf-{uuid.uuid4()}"
    threads = 1
    asked = -1.0

    def count_threads() -> int:
        nonlocal threads, asked
        if client.status != "running":
            raise ConnectionError
        if time.monotonic() > asked + 0.5:
            threads = max(sum(client.nthreads().values()), 1)
            asked = time.monotonic()
        return threads

    def submit(chunk: list[Any]) -> Any:
        return client.submit(_answer_on_dask, name, chunk, pure=False, retries=2)

    try:
        client.register_plugin(Holder(batch), name=name)
        yield Channel(submit, count_threads)
    except KilledWorker:
        raise ConnectionError("the Dask workers keep dying, perhaps for lack of memory.") from None
    except Exception as error:
        is_dasks = type(error).__module__.startswith("distributed")
        if is_dasks or isinstance(error, CancelledError) or client.status != "running":
            raise ConnectionError("the connection to the Dask scheduler was lost.") from error
        raise
    finally:
        if client.status == "running":
            with suppress(Exception):  # the cluster may be going
                client.unregister_worker_plugin(name)


def _answer_on_dask(name: str, chunk: list[Any]) -> list[Any]:
    from distributed import get_worker

    return list(get_worker().plugins[name].batch.answer_chunk(chunk))


@contextmanager
def _on_processes(batch: Batch, executor: Any) -> Iterator[Channel]:
    """Each worker loads the batch once from a private file, or else is sent a copy."""
    with tempfile.TemporaryDirectory(prefix="robf-") as folder:
        path = Path(folder, str(uuid.uuid4()))
        with path.open("wb") as file:
            pickle.dump(batch, file, pickle.HIGHEST_PROTOCOL)

        class Attempt:
            def __init__(self, chunk: list[Any]) -> None:
                self.chunk = chunk
                first = executor.submit(_answer_in_process, path, chunk, None)
                self.first = first
                self.done = first.done
                self.cancel = first.cancel

            def result(self) -> Any:
                if answers := self.first.result():
                    return answers
                return executor.submit(_answer_in_process, path, self.chunk, batch).result()

        yield Channel(Attempt)


def _answer_in_process(path: Path, chunk: list[Any], batch: Batch | None) -> list[Any] | None:
    if batch is None and _received.get(path) is None and not path.exists():
        return None
    held = _received.recall(path, lambda: batch or pickle.loads(path.read_bytes()))
    return list(held.answer_chunk(chunk))
