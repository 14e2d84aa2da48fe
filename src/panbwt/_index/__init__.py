"""The r-index: move tables for LF and φ, and the queries that walk them."""
