from panbwt._arrays import Longs
from panbwt._runs import Runs

class Thresholds:
    def add(self, runs: Runs) -> Longs: ...
