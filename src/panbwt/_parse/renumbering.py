"""Numbers tokens and phrases in the order of their first use, and drops those that have none.

The dictionary's own numbers are left to chance. After this, a parse does not show how threads or
shards divided the work.
"""

import numpy as np

from panbwt._arrays import Ints
from panbwt._parse import tokens
from panbwt._parse.dictionary import Dictionary
from panbwt._parse.tokens import TokenTables
from panbwt._parse.tokens_kernel import note_first_uses
from panbwt._runtime.context import Context
from panbwt._runtime.passes import column_of, joined, laid_out, look_up_into, mapped, scatter_into


def _renumber_in_place(numbers: Ints, bound: int, context: Context) -> Ints:
    """Renumber these numbers, all below `bound`, and give the old number of each new one."""
    parts = context.parts(len(numbers), tokens.STEP)
    first_parts = np.full(bound, len(parts), np.uint32)
    first_parts[0] = 0
    # A part that is taken before an earlier one lists too much, which is then sifted out.
    listed = context.each(
        lambda n: note_first_uses(numbers[parts[n]], n, first_parts), range(len(parts))
    )
    sifted = context.each(lambda n: listed[n][first_parts[listed[n]] == n], range(len(parts)))
    old, new = joined([np.zeros(1, np.uint32), *sifted], context), first_parts
    scatter_into(new, old, None, context)
    look_up_into(numbers, new, numbers, context)
    return old


def renumber_and_tabulate(dictionary: Dictionary, string: Ints, context: Context) -> TokenTables:
    """Renumber the string in place, and give the tables for it. This uses the dictionary up."""
    dictionary.phrases.close()
    table = dictionary.tokens.take()
    table = mapped(table.take, _renumber_in_place(string, len(table), context), context=context)
    phrases = column_of(table, "phrase", np.uint32, context)
    old_phrases = _renumber_in_place(phrases, len(dictionary.phrases), context)
    context.each(
        lambda part: np.copyto(table["phrase"][part], phrases[part]), context.parts(len(phrases))
    )
    table = context.storage.keep(table)
    text, starts = laid_out(dictionary.phrases, old_phrases[1:], np.uint8, 1, context)
    del dictionary.phrases
    return TokenTables(table, text, np.append(0, starts))
