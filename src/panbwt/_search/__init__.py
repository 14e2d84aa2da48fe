"""Answers queries from an index, with a file for each kind: count, locate, mem and extract.

`engine.py` opens the index and runs the kernels, and `queries.py` reads the queries in batches.
"""
