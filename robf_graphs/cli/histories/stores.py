"""`robf build`, `robf add`, and what `robf inspect` says of a store."""

from contextlib import suppress
from pathlib import Path

import robf_graphs as robf
from robf_graphs.cli import inputs, overview, terminal
from robf_graphs.cli.commands.flags import Reading, TimestampOptions, Vehicles
from robf_graphs.cli.inputs import Data
from robf_graphs.cli.terminal import say
from robf_graphs.errors import InputError
from robf_graphs.io.formats.store.folder import Folder, is_store
from robf_graphs.observations.coverage import coverage_of
from robf_graphs.store.snapshot import open_snapshot


def build(
    paths: list[Path],
    output: Path,
    keep_days: int | None,
    overwrite: bool,
    reading: Reading,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
    undirected: bool,
) -> None:
    paths = vehicles.take_rest(paths, reading)
    options = inputs.options_of(reading, False if undirected else None)
    with terminal.announcing_compilation(), terminal.progress_bar("Building") as progress:
        history = robf.build(
            paths,
            output,
            keep_days=keep_days,
            overwrite=overwrite,
            progress=progress,
            **vars(options),
            **vars(vehicles),
            **vars(timestamps),
        )
    for note in history.notes:
        say(note)
    size = sum(file.stat().st_size for file in output.iterdir())
    say(f"Wrote {output}, of {size / 1e6:,.1f} MB: {history.summary}.")


def add(
    store: Path,
    files: list[Path],
    reading: Reading,
    vehicles: Vehicles,
    timestamps: TimestampOptions,
) -> None:
    if not is_store(store):
        raise InputError(f"{store} is no store. Make one with robf build.")
    if vehicles.files:
        vehicles.take_rest([store, *files], reading)
        files = []
    files = [*files, *(reading.observations or ())]
    reading.observations = None
    options = inputs.options_of(reading, None)
    history = robf.read_history(store, writable=True, **vars(options), **vars(timestamps))
    before = f"{history.num_readings:,} readings"
    if vehicles.files:
        before += f" and {history.num_journeys:,} journeys"
    notes_before = history.notes
    with terminal.progress_bar("Adding") as progress:
        history.add(files or None, **vars(vehicles), progress=progress)
        with suppress(InputError):  # if there is no forecast yet, the first trip says why
            history.forecast().prepare()
    for note in history.notes:
        if note not in notes_before:
            say(note)
    say(f"{store} had {before}, and now has {history.summary}.")


def inspect(path: Path, as_json: bool) -> None:
    history = robf.read_history(path)
    store = open_snapshot(Folder(path))
    notes = history.notes
    if history.num_journeys:
        notes.append(f"It has {history.summary}.")
    coverage = coverage_of(store.observations, store.settings.keep_days)
    overview.of_graph(Data(path.name, store.network, notes, []), as_json, coverage)
