"""What a stage is given besides its input: threads, memory, temporary files and outputs.

A stage sees these through one `Context`. Nothing here knows of genomes.
"""
