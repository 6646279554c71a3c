"""A worker process: it reads jobs from standard input, and writes replies to standard output."""

from __future__ import annotations

import gc
import logging
import os
import pickle
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from robf_graphs.compiled.interpreter import NOTHING
from robf_graphs.compiled.runtime import interpreter
from robf_graphs.errors import Infeasible, InputError, InputWarning
from robf_graphs.service import own_api, picture
from robf_graphs.service.city import ServedCity
from robf_graphs.service.messages import FEED, PLANS, QUERIES, SIZE, Job, Refusal, Reply, packed
from robf_graphs.service.osrm import services
from robf_graphs.warmup import warm_in_turn

_TASKS: dict[str, Callable[..., dict[str, Any]]] = {
    "osrm": services.answer,
    "trip": own_api.trip,
    "route": own_api.route,
    "plan": own_api.plan,
    "feed": own_api.feed,
    "map": picture.roads,
    "streets": picture.streets,
    "traffic": picture.traffic,
}
_LOW_PRIORITY = 10  # so that a long plan gives way to routes
_LOG = logging.getLogger("robf_graphs")


def answer(city: ServedCity, job: Job) -> Reply:
    """Warnings about the input go into the answer, as they do into the command's JSON."""
    with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
        try:
            city.catch_up()
            document = _TASKS[job.task](city, **job.arguments)
        except Refusal as refusal:
            return refusal.reply
        except Infeasible as error:
            return Reply.error(400 if job.task == "osrm" else 422, "NoRoute", str(error))
        except InputError as error:
            return Reply.error(400, "InvalidValue", city.watch.without_paths(str(error)))
        except (ArithmeticError, LookupError, MemoryError, RecursionError, TypeError, ValueError):
            _LOG.exception("A request for %s was not understood.", job.task)
            return Reply.error(422, "NotUnderstood", "The request was not understood. See the log.")
    issued = [str(each.message) for each in caught or () if each.category is InputWarning]
    if issued:
        document["warnings"] = list(dict.fromkeys(map(city.watch.without_paths, issued)))
    return Reply.of(document)


def prepared(kind: str, store: Path) -> ServedCity:
    """Ready to answer at full speed, with all its searches compiled."""
    city = ServedCity(store, is_writer=kind == FEED)
    has_log = ["vehicles"] if city.history.num_journeys or kind == FEED else []
    warm_in_turn({QUERIES: ["routes", "trips"], PLANS: ["fleets"], FEED: []}[kind] + has_log)
    if kind == QUERIES:
        with warnings.catch_warnings(action="ignore"):
            city.prepare()
    if kind == PLANS and hasattr(os, "nice"):
        os.nice(_LOW_PRIORITY)
    return city


def main(kind: str, store: str) -> None:
    """It ends when its input does, so it never outlives the service."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints is no reply
    jobs = sys.stdin.buffer
    with interpreter.allowing(NOTHING):
        city = prepared(kind, Path(store))
        gc.freeze()
        reply = Reply(200, b"")
        while True:
            replies.write(packed(reply))
            replies.flush()
            if len(size := jobs.read(SIZE.size)) < SIZE.size:
                return
            reply = answer(city, pickle.loads(jobs.read(*SIZE.unpack(size))))


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except BrokenPipeError:
        os._exit(0)  # the service has gone
    except InputError as error:
        sys.exit(f"robf: {error}")
