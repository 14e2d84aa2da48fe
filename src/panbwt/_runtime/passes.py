"""Plain passes over arrays, each on all threads. A thread takes a range of the items."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from panbwt._arrays import SLACK, Ints, Longs, Records, index_type, offsets, shares
from panbwt._native import arrays
from panbwt._native.interning import TextSet
from panbwt._runtime.context import Context


def mapped(function: Callable[..., Any], *columns: NDArray[Any], context: Context) -> Ints:
    """Give function(*columns), if each row of that depends only on the same row of the columns."""
    parts = context.parts(len(columns[0]))
    if len(parts) <= 1:
        return np.asarray(function(*columns))
    nothing = function(*(column[:0] for column in columns))
    result = np.empty((len(columns[0]), *nothing.shape[1:]), nothing.dtype)

    def fill(part: slice) -> None:
        result[part] = function(*(column[part] for column in columns))

    context.each(fill, parts)
    return result


def column_of(table: Records, field: str, kind: DTypeLike, context: Context) -> Ints:
    """Give a copy of one field of some records."""
    return mapped(lambda values: values.astype(kind), table[field], context=context)


def bound_of(values: Ints, context: Context) -> int:
    """Give one more than the highest of the values, none of which is negative."""
    highest = context.each(lambda part: values[part].max(), context.parts(len(values)))
    return int(max(highest, default=0)) + 1


def total_of(values: Ints, context: Context) -> int:
    return sum(context.each(lambda part: int(values[part].sum()), context.parts(len(values))))


def joined(blocks: Sequence[Ints], context: Context) -> Ints:
    """Lay one or more arrays end to end."""
    starts = offsets(np.array(list(map(len, blocks))))
    result = np.empty((starts[-1], *blocks[0].shape[1:]), blocks[0].dtype)

    def fill(part: slice) -> None:
        np.concatenate(blocks[part], out=result[starts[part.start] : starts[part.stop]])

    context.each(fill, shares(starts, len(context.parts(len(result))) + 1))
    return result


def where(condition: Callable[[slice], NDArray[Any]], size: int, context: Context) -> Longs:
    """List the indices below `size` at which the condition holds. It is asked for a range."""
    found = context.each(
        lambda part: part.start + np.flatnonzero(condition(part)), context.parts(size)
    )
    return joined(found or [np.empty(0, np.int64)], context)


def looked_up(table: Ints, indices: Ints, context: Context, kind: DTypeLike | None = None) -> Ints:
    """Give table[indices], without NumPy's 64-bit copy of the indices."""
    found = np.empty(len(indices), kind or table.dtype)
    look_up_into(found, table, indices, context)
    return found


def look_up_into(out: Ints, table: Ints, indices: Ints, context: Context) -> None:
    """Fill `out` with table[indices]. It may be `indices` itself."""
    parts = context.parts(len(indices))
    context.each(lambda part: arrays.gather(table, indices[part], out[part]), parts)


def scatter_into(out: Ints, indices: Ints, values: Ints | None, context: Context) -> None:
    """Set out[indices] to the values, or to 0, 1, 2 and so on.

    If an index occurs twice, either of its values may stay.
    """

    def scatter(part: slice) -> None:
        some = np.arange(part.start, part.stop) if values is None else values[part]
        arrays.scatter(some, indices[part], out)

    context.each(scatter, context.parts(len(indices)))


def summed(sizes: Ints, context: Context, kind: DTypeLike = np.int64) -> Ints:
    """Give the same as `offsets`: each size's sum of those before it, and then the total."""
    result, parts = np.zeros(len(sizes) + 1, kind), context.parts(len(sizes))
    before = offsets(np.array(context.each(lambda part: int(sizes[part].sum()), parts[:-1])))

    def fill(number: int) -> None:
        arrays.add_up(sizes[parts[number]], before[number], result[1:][parts[number]])

    context.each(fill, range(len(parts)))
    return result


def bit_vector_with(size: int, *lists: Ints, context: Context) -> Records:
    """Make the set of the positions in these lists, all below `size`, with constant-time rank."""
    bit_vector = np.zeros(size // 64 + 1, arrays.BIT_VECTOR)
    some = [positions[part] for positions in lists for part in context.parts(len(positions))]
    context.each(lambda positions: arrays.set_bits(bit_vector, positions), some)
    parts = context.parts(len(bit_vector))
    counts = context.each(lambda part: arrays.count_bits(bit_vector[part], 0), parts[:-1])
    before = offsets(np.array(counts))
    context.each(lambda n: arrays.count_bits(bit_vector[parts[n]], before[n]), range(len(parts)))
    return bit_vector


def ranks_in(bit_vector: Records, positions: Ints, context: Context) -> Ints:
    """Give for each position the index of the last set bit at or before it."""
    found = np.empty(len(positions), index_type(64 * len(bit_vector)))
    parts = context.parts(len(positions))
    context.each(
        lambda part: arrays.rank_positions(bit_vector, positions[part], found[part]), parts
    )
    return found


def laid_out(
    texts: TextSet, numbers: Ints, kind: DTypeLike, separators: int, context: Context
) -> tuple[Ints, Longs]:
    """Join the texts that have these numbers, with so many zeros after each. Give their starts."""
    width = np.dtype(kind).itemsize
    sizes = mapped(lambda some: texts.sizes(some) // width + separators, numbers, context=context)
    starts = summed(sizes, context)
    text = np.zeros(starts[-1] + SLACK, kind)
    parts = shares(starts, len(context.parts(int(starts[-1]) // 8)) + 1)
    context.each(lambda part: texts.copy_into(text, numbers[part], starts[part]), parts)
    return text[:-SLACK], starts
