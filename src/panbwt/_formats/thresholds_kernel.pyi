from panbwt._arrays import Longs
from panbwt._runs import Runs

def thresholds_in(runs: Runs, row: int) -> tuple[Longs, Longs]: ...
