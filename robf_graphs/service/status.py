"""How the service is doing, for /health and /metrics."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from starlette.types import Scope

from robf_graphs.errors import InputError
from robf_graphs.io.formats.store.folder import Folder
from robf_graphs.service.messages import Reply
from robf_graphs.service.pool import WorkerPool
from robf_graphs.service.store_watch import StoreWatch
from robf_graphs.store.snapshot import open_snapshot

_BUCKETS = (0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)


class ServiceStatus:
    def __init__(self, store: Path, pools: Sequence[WorkerPool]) -> None:
        self._watch = StoreWatch(store)
        self._open()
        self._pools = pools
        self._has_started = False
        self._looking = threading.Lock()
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "robf_requests", "Requests answered.", ["route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "robf_request_seconds",
            "Time to an answer.",
            ["route"],
            buckets=_BUCKETS,
            registry=registry,
        )
        self._stored = Gauge("robf_stored", "Rows in the store.", ["kind"], registry=registry)
        self._newest = Gauge(
            "robf_newest_reading_timestamp_seconds", "Its time.", registry=registry
        )
        by_pool = {
            "num_ready": ("robf_workers", "Workers that are ready."),
            "pending": ("robf_pending", "Requests that run or wait."),
            "restarts": ("robf_worker_restarts", "Workers that were replaced."),
        }
        self._by_pool = {
            attribute: Gauge(*about, ["pool"], registry=registry)
            for attribute, about in by_pool.items()
        }

    def record(self, scope: Scope, status: int, seconds: float) -> None:
        """By a route's pattern, so that no client can make new labels."""
        route = getattr(scope.get("route"), "path", "other")
        self._requests.labels(route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def _open(self) -> None:
        self._snapshot = open_snapshot(Folder(self._watch.store))

    def _refresh(self) -> None:
        self._snapshot = self._snapshot.latest()

    def _contents(self) -> dict[str, int | str | None]:
        with self._looking:
            self._watch.catch_up(self._refresh, self._open)
        observations = self._snapshot.observations
        self._stored.labels("readings").set(observations.num_readings)
        self._stored.labels("journeys").set(observations.num_journeys)
        self._newest.set(observations.newest_reading or 0)

        def as_text(instant: float | None) -> str | None:
            return None if instant is None else observations.calendar.moment(instant).isoformat()

        return {
            "readings": observations.num_readings,
            "newest": as_text(observations.newest_reading),
            "journeys": observations.num_journeys,
            "newest_journey": as_text(observations.newest_journey),
        }

    def health(self) -> Reply:
        """It is first ready when every worker is. From then on, one of each kind will do."""
        pools = self._pools
        self._has_started |= all(pool.num_ready == pool.size for pool in pools)
        is_ready = self._has_started and all(pool.num_ready for pool in pools)
        try:
            contents = self._contents()
        except InputError as error:
            is_ready, contents = False, {"message": self._watch.without_paths(str(error))}
        workers = {pool.kind: pool.num_ready for pool in pools}
        state = {
            "ready": is_ready,
            "status": "ready" if is_ready else "not ready",
            "workers": workers,
        }
        return Reply.of(state | contents, 200 if is_ready else 503)

    def metrics(self) -> bytes:
        self.health()
        for attribute, gauge in self._by_pool.items():
            for pool in self._pools:
                gauge.labels(pool.kind).set(getattr(pool, attribute))
        return generate_latest(self._registry)
