"""Replace each cell of a long column by the number of its value: the step that sets the speed of reading.

Polars' own ways to do it (a categorical cast, a join, `unique`) each take many times as long as parsing the
file, as they compare text in a hash table. Here cells are told apart by their 64-bit hashes alone, so a
look-up is one read from memory. Among a million ids, the chance that any two share a hash is 3 in 10⁸.
"""

import numpy as np
import polars as pl

from torch_anomedge.readers.threads import by_blocks

_SLOTS_A_VALUE = 3
# A sample of this many rows for each distinct value misses about e⁻³ of them.
_ROWS_A_VALUE = 3
# Multiplying by an odd number merges no two keys, and gives them all new slots.
_STIR = np.uint64(0x9E3779B97F4A7C15)


def factorize(cells: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    """A row for each distinct value, in no set order, and for each cell the place of its value among those.

    >>> cells = pl.Series(["b", "a", "b"])
    >>> rows, codes = factorize(cells)
    >>> len(rows), cells.gather(rows[codes]).to_list()
    (2, ['b', 'a', 'b'])
    """
    keys = np.empty(len(cells), np.uint64)
    by_blocks(lambda block: np.copyto(keys[block], cells[block].hash().to_numpy()), len(cells))
    return _number_in_place(keys), keys.view(np.int64)


def _number_in_place(keys: np.ndarray) -> np.ndarray:
    """Return a row for each distinct key, and overwrite each key with its place among those.

    A table is filled from a sample of the rows, with one key to a slot. Rows whose key is not in it go round
    again, so nothing is probed or locked.
    """
    distinct = _estimate_distinct(keys)
    bits = (_SLOTS_A_VALUE * distinct).bit_length()
    rows, table = _fill(keys, bits, step=max(1, len(keys) // (_ROWS_A_VALUE * distinct)))

    def look_up(block: slice) -> tuple[np.ndarray, np.ndarray]:
        slot, codes = _split(keys[block], bits)
        codes ^= table.take(slot)
        missed = np.flatnonzero(codes >= len(rows))
        stirred = keys[block].take(missed) * _STIR
        keys[block] = codes
        return missed + block.start, stirred

    missed, rest = map(np.concatenate, zip(*by_blocks(look_up, len(keys)), strict=True))
    if len(missed) == 0:
        return rows
    more = _number_in_place(rest)
    by_blocks(lambda block: keys.put(missed[block], rest[block] + len(rows)), len(missed))
    return np.concatenate([rows, missed[more]])


def _fill(keys: np.ndarray, bits: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose keys won a slot, and the table.

    The slot tells a key's high bits, so its entry has room for the rest of the key and for its code. An
    exclusive or with the rest of the same key leaves the code; with that of another key, a larger number.
    """
    sample = keys[::step]
    owner: np.ndarray = np.full(1 << bits, -1, np.int32 if len(sample) < 2**31 else np.int64)
    owner[(sample >> (64 - bits)).view(np.int64)] = np.arange(len(sample), dtype=owner.dtype)
    winners = np.sort(owner.compress(owner >= 0))[: len(owner) - 1]
    slot, rest = _split(sample[winners], bits)
    table = np.full(1 << bits, len(winners), np.uint64)
    table[slot] = rest | np.arange(len(winners), dtype=np.uint64)
    return winners.astype(np.int64) * step, table


def _split(keys: np.ndarray, bits: int) -> tuple[np.ndarray, np.ndarray]:
    return (keys >> (64 - bits)).view(np.int64), keys << bits


def _estimate_distinct(keys: np.ndarray) -> int:
    """Hashes are even, so one in 256 of the distinct ones lies in the lowest 256th of their range."""
    low = by_blocks(lambda block: keys[block].compress(keys[block] < 2**56), len(keys))
    return 256 * (1 + pl.Series(np.concatenate(low)).n_unique())
