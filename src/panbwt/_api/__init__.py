"""The public functions and classes, which `panbwt` exports and the command line calls."""
