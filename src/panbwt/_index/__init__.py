"""Makes the r-index from runs and their samples, and opens its tables. Start at making.py.

Inverting a BWT is here too, since that walks the same tables of LF.
"""
