"""How both commands meet the terminal: results on standard output, everything else on standard error."""

import errno
import gc
import io
import os
import stat
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer
import typer.core

from .errors import FastFuzzyWarning, InputError, warn
from .files import write_atomically
from .notes import Note, fact_of, with_new_advice
from .stopping import Signals, Stopped, last_resort
from .text import Text, printable
from .version import __version__

_FEW_OPTIONS = 8
# The warnings that the running command has printed.
_warned: list[str] = []


class _Group(typer.core.TyperGroup):
    def invoke(self, context: Any) -> Any:
        """Say why the command stopped, before Typer turns the interruption into an exit code."""
        try:
            return super().invoke(context)
        except Stopped as stop:
            _leave(stop)

    def resolve_command(self, context: Any, arguments: list[str]) -> Any:
        name, command, rest = super().resolve_command(context, arguments)
        given = [word.partition("=")[0] for word in rest]
        for option in command.params if command else ():
            takes_one = option.param_type_name == "option" and not (
                option.multiple or getattr(option, "is_flag", False)
            )
            if takes_one and sum(map(given.count, option.opts)) > 1:
                warn(f"{max(option.opts, key=len)} takes one value and was given several. Only the last counts.")
        return name, command, rest


def _leave(stop: Stopped) -> NoReturn:
    tell(str(stop) or "Stopped.")
    sys.exit(128 + stop.number)


def make_app(name: str, description: str) -> typer.Typer:
    app = typer.Typer(
        name=name,
        cls=_Group,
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


def group_options(app: typer.Typer, sections: dict[str, str]) -> None:
    """Put the options in the commands' help under headings. Each heading lists its options, between spaces.

    A command's other options come first, and a short list is left whole.
    """
    headings = {f"--{name}": heading for heading, names in sections.items() for name in names.split()}

    class Grouped(typer.core.TyperCommand):
        def format_options(self, ctx: Any, formatter: Any) -> None:
            groups: dict[str, list[Any]] = {heading: [] for heading in ("Arguments", "Options", *sections)}
            known = headings if len(self.params) > _FEW_OPTIONS else {}
            for each in self.get_params(ctx):
                heading = next((known[name] for name in each.opts if name in known), "Options")
                if record := each.get_help_record(ctx):
                    groups["Arguments" if each.param_type_name == "argument" else heading].append(record)
            for heading in filter(groups.get, groups):
                with formatter.section(heading):
                    formatter.write_dl(groups[heading])

    for command in app.registered_commands:
        command.cls = Grouped


def _harmless(text: object) -> str:
    return "\n".join(map(printable, str(text).split("\n")))


def tell(message: object) -> None:
    print(_harmless(message), file=sys.stderr)


def _lines_of(text: object) -> Sequence[str]:
    """Those that are notes stay notes."""
    if isinstance(text, Text) and text._lines:
        return text._lines
    return [text] if isinstance(text, str) and "\n" not in text else str(text).split("\n")


def show(*lines: object) -> None:
    """Print a result that is meant for reading, without the notes and advice that warnings have already given.

    Output that goes to a file of its own keeps them, since it will be read without the warnings.
    """
    warned = [] if _is_kept_apart() else _warned
    said = {printable(form) for each in warned for form in (each, fact_of(each))}
    text = [line for each in lines for line in _lines_of(each)]
    new = [line for line in text if printable(line) not in said]
    advised = {setting for each in warned for advice in Note(each).advice for setting in advice.settings}
    new = [printable("".join(with_new_advice([line], advised))) for line in new]
    print(*new, sep="\n")
    if new != list(map(printable, text)):
        print("See also the warnings above, on standard error.")


def _is_kept_apart() -> bool:
    try:
        output, errors = os.fstat(sys.stdout.fileno()), os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):  # A stream may be no file at all.
        return False
    return stat.S_ISREG(output.st_mode) and not os.path.samestat(output, errors)


def emit(text: str | Iterable[str], path: Path | None) -> None:
    """Write to the file, or without one to standard output."""
    pieces = [text] if isinstance(text, str) else text
    if path is None:
        sys.stdout.writelines(map(_harmless, pieces) if sys.stdout.isatty() else pieces)
    else:
        write_atomically(path, (piece.encode(errors="backslashreplace") for piece in pieces))


def run(app: typer.Typer) -> None:
    """Run a command. Bad input exits 2, and a failure of the machine exits 1, each with one message."""

    def show_warning(message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, FastFuzzyWarning):
            text = message.args[0] if isinstance(message, Warning) else message
            if text not in _warned:
                _warned.append(text)
                tell(f"Warning: {text}")
        elif "missing from" in str(message):  # Of a library's own warnings, only this one concerns a user.
            warn("A figure has characters that its font lacks, and shows boxes for them.")

    _warned.clear()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A terminal shows what it can. A file or a pipe gets UTF-8 whatever the locale, so that no data change.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    # The imports ahead make a million long-lived objects, which the collector would scan again and again.
    gc.set_threshold(100_000)
    try:
        with Signals(), last_resort(), warnings.catch_warnings():
            warnings.showwarning = show_warning
            app()
    except Stopped as stop:
        _leave(stop)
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
        gc.freeze()  # Spares the collector a last scan of all objects at exit.
