"""Says which genomes reads come from, sums up a sample, and writes the reads by their fate."""
