"""Prints errors and warnings, with each option as the running command calls it."""

import sys

import click

from panbwt._errors import Error, with_options

_FLAGS = {"name_queries": "--name-by-file", "min_genomes": "-k", "client": "--scheduler"}
_OWN_FLAGS = {("convert", "terminator"): "--from-terminator", ("cms-bwt", "low_memory"): "-m"}


def say(kind: str, message: str) -> None:
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
    print(f"panbwt: {kind}: {line}", file=sys.stderr)


def _flag_of(keyword: str) -> str:
    return _FLAGS.get(keyword, "--" + keyword.replace("_", "-"))


def _with_value(flag: str, value: str) -> str:
    return flag if value in ("", "True") else f"{flag} {value}"


def with_flags(message: str) -> str:
    return with_options(message, lambda keyword, value: _with_value(_flag_of(keyword), value))


def _hint_for(hint: str, context: click.Context) -> str | None:
    """Word a hint, unless the command lacks one of its options, or cannot be helped by it."""
    name, group = context.invoked_subcommand or "", context.command
    command = group.get_command(context, name) if isinstance(group, click.Group) else None
    flags = {flag for parameter in (command.params if command else []) for flag in parameter.opts}
    helps = "panbwt." not in hint

    def show(keyword: str, value: str) -> str:
        nonlocal helps
        flag = _OWN_FLAGS.get((name, keyword)) or _flag_of(keyword)
        is_given = value == "True" and flag in sys.argv
        clashes = value == "text" and "--both-strands" in sys.argv
        helps = helps and flag in flags and not is_given and not clashes
        return _with_value(flag, value)

    words = with_options(hint, show)
    return words if helps else None


def message_of(error: Error, context: click.Context) -> str:
    hints = (_hint_for(hint, context) for hint in error._hint.split("; "))
    return "; ".join([with_flags(error._message), *filter(None, hints)])
