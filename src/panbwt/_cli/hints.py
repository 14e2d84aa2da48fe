"""The library words its hints for any caller. A command shows only those that it can follow."""

import re
import sys

import click

from panbwt._errors import Error

_RENAMED = {"convert": {"--terminator": "--from-terminator"}, "cms-bwt": {"--low-memory": "-m"}}


def worded(error: Error, context: click.Context) -> str:
    hints = (_for_command(hint, context) for hint in error._hint.split("; "))
    return "; ".join([str(error.args[0]), *filter(None, hints)])


def _for_command(hint: str, context: click.Context) -> str | None:
    name = context.invoked_subcommand or ""
    assert isinstance(context.command, click.Group)
    command = context.command.get_command(context, name)
    flags = {flag for parameter in (command.params if command else []) for flag in parameter.opts}
    fits = "panbwt." not in hint and not (
        "--alphabet text" in hint and "--both-strands" in sys.argv
    )
    for flag in re.findall(r"--[a-z-]+", hint):
        own = _RENAMED.get(name, {}).get(flag, flag)
        if own not in flags or (flag == "--low-memory" and own in sys.argv):
            fits = False
        hint = hint.replace(flag, own)
    return hint if fits else None
