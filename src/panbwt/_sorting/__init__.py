"""Suffix sorting of bytes and of integers. Nothing here knows of genomes."""
