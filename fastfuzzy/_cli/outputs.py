"""Checks of the options that name outputs. They run as the command line is read, and so before any work."""

from pathlib import Path

from fastfuzzy._support.errors import InputError
from fastfuzzy._support.files import check_output

_FIGURES = (
    "png",
    "pdf",
    "svg",
    "svgz",
    "eps",
    "ps",
    "pgf",
    "jpg",
    "jpeg",
    "tif",
    "tiff",
    "webp",
    "avif",
    "gif",
    "raw",
    "rgba",
)


def output_file(path: Path | None) -> Path | None:
    if path:
        check_output(Path(path))
    return path


def output_folder(path: Path | None) -> Path | None:
    if path:
        check_output(Path(path), folder=True)
    return path


def figure_file(path: Path | None) -> Path | None:
    if path and (kind := Path(path).suffix[1:].lower()) not in _FIGURES:
        raise InputError(f"Cannot save a plot as {kind!r}. End the file's name in .png, .pdf or .svg.")
    return output_file(path)


def table_files(paths: list[Path] | None) -> list[Path] | None:
    from fastfuzzy._support.documents import format_of

    for path in paths or ():
        format_of(Path(path))
        output_file(path)
    return paths
