"""Letters → `Parse`; and joining, saving and spelling parses, here or on a cluster."""
