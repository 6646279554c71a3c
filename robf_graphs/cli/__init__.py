"""The command: arguments in, text out."""

import gc
import io
import sys

from robf_graphs.errors import Infeasible, InputError, MissingExtra, printable


def main() -> None:
    """The exit code is 0 for a solution, 1 for an infeasible problem and 2 for bad input."""
    # Importing Numba makes many objects that all stay. Looking among them for cycles, again and
    # again and once more at the exit, would take a fifth of a short run.
    gc.set_threshold(200_000)
    from robf_graphs.cli.app import app
    from robf_graphs.cli.terminal import showing_warnings

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with showing_warnings():
            app(prog_name="robf")
    except Infeasible as error:
        print(f"robf: {printable(str(error))}", file=sys.stderr)
        sys.exit(1)
    except (InputError, MemoryError, MissingExtra, TimeoutError) as error:
        print(
            f"robf: {printable(str(error)) or 'the input does not fit in memory.'}", file=sys.stderr
        )
        sys.exit(2)
    finally:
        gc.freeze()
