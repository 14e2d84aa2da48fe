"""Takes the long tandem arrays out of a given reference.

Their thousands of near copies are slow to sort, and a match hops from one to the next. What is
chosen from the input then puts one copy back.
"""

import numpy as np

from panbwt._alphabet import END
from panbwt._arrays import Bytes, distinct, slices, with_slack
from panbwt._reference.sketch_kernel import seed_hashes

WINDOW = 1 << 18  # So many letters are kept or dropped together.
_JUDGED = 1 / 8  # This share of a window is looked at.
_FEWEST_SEEDS = 50


def _is_satellite(window: Bytes) -> bool:
    hashes = seed_hashes(window[: int(WINDOW * _JUDGED)])
    return len(hashes) >= _FEWEST_SEEDS and 2 * len(distinct(hashes)) < len(hashes)


def without_satellites(text: Bytes) -> Bytes:
    """Give a block with a terminator in place of each window that is mostly repeats."""
    windows = [text[part] for part in slices(len(text), WINDOW)]
    kept = [np.array([END], np.uint8) if _is_satellite(own) else own for own in windows]
    return text if sum(map(len, kept)) == len(text) else with_slack(kept)
