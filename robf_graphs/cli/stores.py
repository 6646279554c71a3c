"""`robf build`, `robf add`, and what `robf inspect` says of a store."""

from pathlib import Path

from robf_graphs.cli import inputs, overview, terminal
from robf_graphs.cli.commands.flags import Reading, TimestampOptions
from robf_graphs.cli.inputs import Data
from robf_graphs.cli.terminal import say
from robf_graphs.errors import InputError
from robf_graphs.io.store.folder import Folder, is_store
from robf_graphs.io.store.map_file import read_map
from robf_graphs.report.coverage import coverage_of
from robf_graphs.trips import opening
from robf_graphs.trips.history import fit_ahead


def build(
    paths: list[Path],
    output: Path,
    keep_days: int | None,
    overwrite: bool,
    reading: Reading,
    timestamps: TimestampOptions,
    undirected: bool,
) -> None:
    """A shell puts all but the first file of `--observations *.csv` among the paths."""
    if reading.observations:
        reading.observations = [*reading.observations, *paths[1:]]
        paths = paths[:1]
    options = inputs.options_of(reading, False if undirected else None)
    with terminal.announcing_compilation(), terminal.progress_bar("Building") as progress:
        history = opening.build(
            paths,
            output,
            keep_days=keep_days,
            overwrite=overwrite,
            progress=progress,
            **vars(options),
            **vars(timestamps),
        )
    for note in history.notes:
        say(note)
    size = sum(file.stat().st_size for file in output.iterdir())
    say(f"Wrote {output}, of {size / 1e6:,.1f} MB: {history.summary}.")


def add(store: Path, files: list[Path], reading: Reading, timestamps: TimestampOptions) -> None:
    if not is_store(store):
        raise InputError(f"{store} is no store. Make one with robf build.")
    files = [*files, *(reading.observations or ())]
    reading.observations = None
    options = inputs.options_of(reading, None)
    history = opening.read_history(store, writable=True, **vars(options), **vars(timestamps))
    count_before = history.num_readings
    notes_before = history.notes
    with terminal.progress_bar("Adding") as progress:
        history.add(files, progress=progress)
        fit_ahead(history)
    for note in history.notes:
        if note not in notes_before:
            say(note)
    say(f"{store} had {count_before:,} readings, and now has {history.summary}.")


def inspect(store: Path, as_json: bool) -> None:
    history = opening.read_history(store)
    folder = Folder(store)
    network = folder.open(lambda manifest: read_map(folder, manifest))
    overview.of_graph(Data(store.name, network, history.notes, []), as_json, coverage_of(history))
