"""Turns letters or edits into a `Parse`, here or on a cluster; and joins and saves parses.

tokens.py says what a parse is. stitching.py parses letters, and variants.py parses edits.
"""
