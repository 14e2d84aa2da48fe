"""Formats by name and by extension."""

from importlib import import_module

from panbwt._errors import UsageError
from panbwt._formats import NAMES
from panbwt._formats.common import Format

FORMATS: dict[str, Format] = {
    name: import_module(f"panbwt._formats.{name}").FORMAT for name in NAMES
}


def format_named(name: str) -> Format:
    if name not in FORMATS:
        raise UsageError(f"unknown format {name!r}: choose from {', '.join(FORMATS)}")
    return FORMATS[name]


def format_by_extension(path: str) -> Format | None:
    return next((form for form in FORMATS.values() if path.endswith(form.extension)), None)


def paths_of(form: Format, path: str) -> list[str]:
    """List the files that make up a BWT called `path`."""
    return [path.removesuffix(form.suffixes[0]) + suffix for suffix in form.suffixes]
