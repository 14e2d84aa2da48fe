"""Lets `python -m panbwt` run the command."""

from panbwt._cli import main

main()
