"""BWT files: a module for each format, with its reader beside its writer."""

NAMES = "plain", "rle", "fmd", "bre", "grl", "heads"  # of those modules; --help loads none
