"""`Parse` → `Runs`: the order of the dictionary, rank, sweep and merge. Start at stages.py."""
