"""Files and strings become blocks of normalised text, each sequence led by a terminator."""
