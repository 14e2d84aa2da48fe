"""Writes commands.md from the command line's own definitions. A test fails if that is stale."""

import inspect
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import click

from panbwt._cli.commands import panbwt

PAGE = Path(__file__).with_name("commands.md")
SHARED = 4  # An option that so many commands have is listed once, at the end.
INTRODUCTION = """# Commands and flags

`panbwt COMMAND --help` prints the same. `python docs/make_commands.py` makes this page.
"""


def _escaped(text: str) -> str:
    return re.sub(r"([*$<>|])", r"\\\1", " ".join(text.split()))


def _rows(command: click.Command) -> Iterator[tuple[str, str]]:
    context = click.Context(command)
    for option in command.params:
        if isinstance(option, click.Option) and (record := option.get_help_record(context)):
            flags, words = record
            yield flags.replace("|", r"\|"), _escaped(re.sub(r"  \[[\dx<>=]+\]$", "", words))


def page() -> str:
    context = click.Context(panbwt)
    names = panbwt.list_commands(context)
    commands = {name: own for name in names if (own := panbwt.get_command(context, name))}
    users = defaultdict[tuple[str, str], list[str]](list)
    for name, command in commands.items():
        for row in _rows(command):
            users[row].append(name)
    shared = [row for row in users if len(users[row]) >= SHARED]

    lines = [INTRODUCTION]
    for name, command in commands.items():
        usage = " ".join(command.collect_usage_pieces(click.Context(command)))
        lines += [f"## {name}\n", f"    panbwt {name} {usage}\n"]
        lines += [
            _escaped(own) + "\n" for own in inspect.cleandoc(command.help or "").split("\n\n")
        ]
        if own_rows := [row for row in _rows(command) if row not in shared]:
            lines += ["| flag | meaning |", "| --- | --- |"]
            lines += [*(f"| `{flags}` | {words} |" for flags, words in own_rows), ""]
        if flags := [
            re.findall(r"(?<!\S)-[\w-]+", row[0])[-1] for row in _rows(command) if row in shared
        ]:
            listed = ", ".join(f"`{flag}`" for flag in flags)
            lines.append(f"It takes these [shared flags](#shared-flags): {listed}.\n")
    lines += ["## Shared flags\n", "| flag | meaning |", "| --- | --- |"]
    lines += [f"| `{flags}` | {words} |" for flags, words in shared]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
