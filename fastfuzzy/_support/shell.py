"""How both commands meet the terminal: results on standard output, everything else on standard error."""

import errno
import gc
import io
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from .errors import FastFuzzyWarning, InputError, warn
from .files import write_atomically
from .text import printable
from .version import __version__


def make_app(name: str, description: str) -> typer.Typer:
    app = typer.Typer(
        name=name,
        help=description,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )

    def show_version(wanted: bool) -> None:
        if wanted:
            print(name, __version__)
            raise typer.Exit

    @app.callback()
    def options(
        version: Annotated[bool, typer.Option("--version", callback=show_version, help="Show the version.")] = False,
    ) -> None:
        pass

    return app


def tell(message: object) -> None:
    print("\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def emit(text: str, path: Path | None) -> None:
    """Write to the file, or without one to standard output."""
    if path is None:
        sys.stdout.write(text)
    else:
        write_atomically(path, text.encode())


def run(app: typer.Typer) -> None:
    """Run a command. Bad input exits 2, and a failure of the machine exits 1, each with one message."""

    def show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, FastFuzzyWarning):
            tell(f"Warning: {message}")
        elif "missing from" in str(message):  # Of a library's own warnings, only this one concerns a user.
            warn("A figure has characters that its font lacks, and shows boxes for them.")

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal shows what it can. A file or a pipe gets UTF-8 whatever the locale, so that no data change.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    # The imports ahead make a million long-lived objects, which the collector would scan again and again.
    gc.set_threshold(100_000)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            app()
    except InputError as error:
        tell(f"Error: {error}")
        sys.exit(2)
    except OSError as error:
        tell(f"Error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
        sys.exit(2 if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.EACCES) else 1)
    except MemoryError:
        tell("Error: this machine does not have enough memory for that.")
        sys.exit(1)
    finally:
        gc.freeze()  # Nor need it scan them on the way out.
