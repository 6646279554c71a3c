"""`robf serve`."""

import os
import signal
import socket
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from robf_graphs.cities import demo_town
from robf_graphs.cli import terminal
from robf_graphs.cli.terminal import say
from robf_graphs.errors import InputError, import_extra, quoted, whole_number
from robf_graphs.history import build
from robf_graphs.io.formats.store.folder import is_store
from robf_graphs.search.options import cores

_LIBRARIES = ("fastapi", "uvicorn", "polyline", "prometheus_client", "pyvrp")
_LAST_PORT = 65_535
_BACKLOG = 1024  # connections that wait to be accepted


def run(
    paths: list[Path],
    options: dict[str, Any],
    address: tuple[str, int],
    workers: int | None,
    origins: Sequence[str],
) -> None:
    """With no paths it serves the generated town. `options` are those of `build`."""
    for library in _LIBRARIES:
        import_extra(library, "serve")
    import uvicorn

    from robf_graphs.service.app import ServiceSettings, create_app

    workers = cores() if workers is None else whole_number(workers, "--workers", 1)
    # uvicorn lets the running requests finish, and then raises the signal again.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with _listening(*address) as listener, _store_of(paths, options) as store:
        token = os.environ.get("ROBF_TOKEN")
        if token and paths and store != paths[0]:
            say(
                "The feed is off, as only a store keeps what is posted. See robf build.", aside=True
            )
            token = None
        app = create_app(ServiceSettings(store, workers, token, origins))
        host, port = listener.getsockname()[:2]
        say(f"Serving at http://{f'[{host}]' if ':' in host else host}:{port}/")
        say("It is ready when /health says so. The first start compiles for a minute or two.")
        sys.stdout.flush()
        config = uvicorn.Config(
            app, log_level="warning", access_log=False, backlog=_BACKLOG, ws="none"
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])


def _listening(host: str, port: int) -> socket.socket:
    if not 0 <= port <= _LAST_PORT:
        raise InputError(f"--port must be from 0 to {_LAST_PORT}, not {port}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        raise InputError(
            f"cannot listen at {quoted(host)}, port {port}: {error.strerror}."
        ) from None


@contextmanager
def _store_of(paths: list[Path], options: dict[str, Any]) -> Iterator[Path]:
    """Anything but a store is built into one, which lasts as long as the service."""
    if paths and is_store(paths[0]):
        if len(paths) > 1 or any(options.values()):
            raise InputError("a store was settled when it was built. Give it alone.")
        yield paths[0]
        return
    network: Any = paths
    if not paths:
        network, readings = demo_town()
        options = {"observations": readings}
    with tempfile.TemporaryDirectory(prefix="robf-") as folder:
        with terminal.announcing_compilation(), terminal.progress_bar("Building") as progress:
            build(network, Path(folder, "city.robf"), progress=progress, **options)
        yield Path(folder, "city.robf")
