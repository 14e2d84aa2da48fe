"""The `panbwt` group. A command's module is loaded only when that command runs."""

import inspect
from importlib import import_module

import click

from panbwt import __version__

_HOMES = {
    "building": "genomes build parse reference index mums movi ms cms-bwt",
    "files": "invert verify convert info",
    "queries": "count locate mem align alleles classify extract",
}
_JOBS = {
    "Index genomes": "genomes index extract",
    "Search and compare them": "align alleles classify count locate mem mums",
    "Build for other tools": "build movi cms-bwt ms",
    "Save work for later builds": "parse reference",
    "Check and convert files": "info verify convert invert",
}


def _completing_files(command: click.Command) -> None:
    """Have a shell offer files for each free text, most of which are paths."""
    for parameter in command.params:
        if parameter.type is click.STRING:
            parameter.type = click.Path()


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in _JOBS.values() for name in names.split()]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for home, names in _HOMES.items():
            if cmd_name in names.split():
                module = import_module(f"panbwt._cli.{home}")
                command: click.Command = getattr(module, cmd_name.replace("-", "_"))
                if ctx and ctx.resilient_parsing:
                    _completing_files(command)
                return command
        return None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands by job, each with the whole first paragraph of its help."""
        width = max(map(len, self.list_commands(ctx)))
        for job, names in _JOBS.items():
            rows = []
            for name in names.split():
                command = self.get_command(ctx, name)
                assert command
                summary = inspect.cleandoc(command.help or "").split("\n\n")[0]
                rows.append((name.ljust(width), summary))
            with formatter.section(job):
                formatter.write_dl(rows)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="panbwt")
def panbwt() -> None:
    """Build the BWT of a collection of similar genomes, and search it."""
