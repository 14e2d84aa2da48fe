"""Choosing, sorting, saving and searching a reference. Later stages ask three things of it:

`Reference`   its letters
`Lookup`      a `Finder`, which gives the insert point of a suffix
`SuffixArray`       its suffixes in order, a block at a time
"""
