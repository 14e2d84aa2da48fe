"""Has a file for each thing that is written for other programs. BWT formats have readers too."""

# These are listed here so that --help loads none of them.
NAMES = "plain", "rle", "fmd", "bre", "grl", "heads"
