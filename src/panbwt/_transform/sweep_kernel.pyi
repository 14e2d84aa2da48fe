from panbwt._arrays import Bytes, Longs
from panbwt._runs import Runs
from panbwt._transform.rank import Ranked
from panbwt._transform.sweep import Counters, Events

def sweep(
    text: Bytes,
    ranked: Ranked,
    events: Events,
    open_names: Longs,
    first: int,
    stop: int,
    out: Counters,
) -> Runs: ...
