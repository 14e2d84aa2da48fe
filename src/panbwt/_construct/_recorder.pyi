from panbwt._construct._dictionary import Dictionary

class Recorder:
    def __init__(self, dictionary: Dictionary) -> None: ...
