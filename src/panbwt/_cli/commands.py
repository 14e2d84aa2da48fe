"""The `panbwt` group. A command's module is loaded only when that command runs."""

from importlib import import_module

import click

from panbwt import __version__

_HOMES = {
    "building": (
        "genomes",
        "build",
        "parse",
        "reference",
        "index",
        "mums",
        "movi",
        "ms",
        "cms-bwt",
    ),
    "files": ("invert", "verify", "convert", "info"),
    "queries": ("count", "locate", "mem", "align", "alleles", "classify", "extract"),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in _HOMES.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        for home, names in _HOMES.items():
            if cmd_name in names:
                module = import_module(f"panbwt._cli.{home}")
                command: click.Command = getattr(module, cmd_name.replace("-", "_"))
                return command
        return None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="panbwt")
def panbwt() -> None:
    """Build the BWT of a collection of similar genomes, and search it."""
