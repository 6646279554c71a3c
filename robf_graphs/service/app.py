"""The routes of the service. Each hands its request to a pool of workers."""

import asyncio
import gzip
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, FastAPI, Query, Request, Response, Security
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.cors import CORSMiddleware
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException

from robf_graphs import __version__
from robf_graphs.service import limits
from robf_graphs.service.gate import FEED_PATHS, Gate, response_of
from robf_graphs.service.messages import FEED, PLANS, QUERIES, Refusal, Reply
from robf_graphs.service.osrm.query import OPTIONS
from robf_graphs.service.pool import WorkerPool
from robf_graphs.service.schemas import ErrorBody, PlanBody, RouteBody, TripBody
from robf_graphs.service.status import ServiceStatus

_PAGE_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/map.js": ("map.js", "text/javascript"),
}
_PAGE_POLICY = "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'"
_ROWS = {"application/json": {"schema": {"type": "array", "items": {"type": "object"}}}}
_ROWS_BODY = {"required": True, "content": _ROWS | {"text/csv": {"schema": {"type": "string"}}}}
_MOST_FAULTS = 3  # that an answer names


class ServiceSettings(NamedTuple):
    store: Path
    workers: int
    token: str | None  # without one there is no feed
    origins: Sequence[str] = ()  # of other sites whose pages may call the service


def create_app(settings: ServiceSettings) -> FastAPI:
    store = settings.store.absolute()
    queries = WorkerPool(
        QUERIES,
        store,
        settings.workers,
        limits.WAITING_QUERIES * settings.workers,
        limits.QUERY_SECONDS,
    )
    plans = WorkerPool(PLANS, store, 1, limits.WAITING_PLANS, limits.PLAN_SECONDS)
    feed = WorkerPool(FEED, store, 1, limits.WAITING_FEEDS, limits.FEED_SECONDS)
    pools = [queries, plans, feed] if settings.token else [queries, plans]
    status = ServiceStatus(store, pools)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        for pool in pools:
            pool.start()
        yield
        await asyncio.gather(*(pool.stop() for pool in pools))

    # FastAPI's own pages of docs would load scripts from the internet.
    app = FastAPI(
        title="robf-graphs",
        version=__version__,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses={"4XX": {"model": ErrorBody}, 503: {"model": ErrorBody}},
    )
    _add_osrm(app.router, queries)
    _add_own(app.router, queries, plans, feed)
    _add_page(app.router, queries)

    @app.get("/health", summary="Whether it is ready, and what the store holds")
    def health() -> Response:
        return response_of(status.health())

    @app.get("/metrics", summary="In Prometheus's format", response_class=Response)
    def metrics() -> Response:
        return Response(status.metrics(), media_type=CONTENT_TYPE_LATEST)

    app.add_api_route(
        "/{service}/{version}/{profile}/{coordinates:path}",
        _osrm_handler(queries),
        include_in_schema=False,
    )
    for kind in (Refusal, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _error_response)
    app.add_middleware(Gate, token=settings.token, record=status.record)
    if settings.origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.origins,
            allow_methods=["GET", "POST"],
            allow_headers=["Authorization"],
        )
    return app


def _osrm_handler(queries: WorkerPool) -> Callable[[Request], Any]:
    async def osrm(request: Request) -> Response:
        path = request.scope["path"][1:].split("/", 3)
        return response_of(await queries.run("osrm", path=path, options=dict(request.query_params)))

    return osrm


def _add_osrm(router: APIRouter, queries: WorkerPool) -> None:
    text = {"schema": {"type": "string"}}
    in_path = [
        text | {"name": name, "in": "path", "required": True} for name in ("profile", "coordinates")
    ]
    for service, options in OPTIONS.items():
        router.add_api_route(
            f"/{service}/v1/{{profile}}/{{coordinates:path}}",
            _osrm_handler(queries),
            summary=f"OSRM's {service}. The profile is driving, and the longitude comes first",
            operation_id=service,
            openapi_extra={
                "parameters": [
                    *in_path,
                    *(text | {"name": name, "in": "query"} for name in options),
                ]
            },
        )


def _add_own(router: APIRouter, queries: WorkerPool, plans: WorkerPool, feed: WorkerPool) -> None:
    @router.post("/v1/trips", summary="A route for a departure, with its promise")
    async def trip(body: TripBody) -> Response:
        return response_of(await queries.run("trip", **body.model_dump()))

    @router.post("/v1/routes", summary="The best route under evidence")
    async def route(body: RouteBody) -> Response:
        return response_of(await queries.run("route", **body.model_dump()))

    @router.post("/v1/plans", summary="A day for a fleet")
    async def plan(body: PlanBody) -> Response:
        return response_of(await plans.run("plan", **body.model_dump()))

    async def add(request: Request) -> Response:
        kind = request.scope["path"].rpartition("/")[2]
        return response_of(await feed.run("feed", kind=kind, body=await request.body()))

    for path in FEED_PATHS:
        router.add_api_route(
            path,
            add,
            methods=["POST"],
            summary="Add rows, as JSON or CSV. They are on disk before the answer",
            dependencies=[Security(HTTPBearer(auto_error=False))],  # for the schema: `Gate` checks
            openapi_extra={"requestBody": _ROWS_BODY},
        )


def _add_page(router: APIRouter, queries: WorkerPool) -> None:
    def page_file(request: Request) -> Response:
        name, kind = _PAGE_FILES[request.scope["path"]]
        content = (files(__package__) / "page" / name).read_bytes()
        return Response(content, media_type=kind, headers={"Content-Security-Policy": _PAGE_POLICY})

    for path in _PAGE_FILES:
        router.add_api_route(path, page_file, include_in_schema=False)
    packed_map: list[bytes] = []

    @router.get("/page/roads", include_in_schema=False)
    async def roads() -> Response:
        if not packed_map:
            reply = await queries.run("map")
            if reply.status != 200:
                return response_of(reply)
            packed_map.append(await asyncio.to_thread(gzip.compress, reply.body, 4))
        return Response(
            packed_map[0], media_type="application/json", headers={"Content-Encoding": "gzip"}
        )

    @router.get("/page/streets", include_in_schema=False)
    async def streets(name: Annotated[str, Query(max_length=200)]) -> Response:
        return response_of(await queries.run("streets", name=name))

    @router.get("/page/traffic", include_in_schema=False)
    async def traffic(now: Annotated[str | None, Query(max_length=50)] = None) -> Response:
        return response_of(await queries.run("traffic", now=now))


async def _error_response(request: Request, error: Exception) -> Response:
    if isinstance(error, Refusal):
        return response_of(error.reply)
    if isinstance(error, RequestValidationError):
        faults = (
            f"{'.'.join(map(str, each['loc'][:2]))[:80]}: {each['msg']}." for each in error.errors()
        )
        return response_of(
            Reply.error(422, "InvalidBody", " ".join(list(dict.fromkeys(faults))[:_MOST_FAULTS]))
        )
    assert isinstance(error, HTTPException)
    code = "InvalidBody" if error.status_code == 400 else "InvalidUrl"
    return response_of(Reply.error(error.status_code, code, f"{error.detail}."))
