"""Compiled kernels: the coverage of a set of links, and a user's cheapest sufficient set."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mmsim.arrays import Floats, Ints
from mmsim.planner.solve.compiling import bare, inlined, inner, kernel
from mmsim.planner.solve.packed import Packed, Records

# The kernels count their operations, and this many make a unit of work.
OPERATIONS_PER_WORK = 30_000_000
ONE = np.uint64(1)
_LABELS = 12
_MIXER = np.uint64(0x9E3779B97F4A7C15)

# Entry i describes candidate i, and also depth i of the search.
_ENTRY = np.dtype(
    [
        ("price", "f8"),
        ("least_price", "f8"),  # of this and all later candidates
        ("least_ratio", "f8"),  # likewise, of price to gain
        ("cost", "f8"),
        ("coverage", "f8"),
        ("row", "i4"),
        ("next", "i4"),
        ("best_row", "i4"),
        ("labels", "i4"),
    ],
    align=True,
)
_LABEL = np.dtype([("key", "u8"), ("cost", "f8"), ("coverage", "f8")])
_TALLY = np.dtype([("work", "i8"), ("size", "i8"), ("is_exact", "?")], align=True)


class Bench(NamedTuple):
    """One thread's working memory."""

    entry: Records
    label: Records  # (candidates x _LABELS) partial sets that end in each candidate
    covered: Ints  # (depths x words)
    later: Ints  # (candidates x words) the cells that this and all later candidates clear
    by_law: Floats
    tally: Records  # one record


def new_bench(packed: Packed) -> Bench:
    entries = int(packed.user["slots"].max()) + 2
    words = entries * int(packed.user["words"].max())
    return Bench(
        np.zeros(entries, _ENTRY),
        np.zeros(entries * _LABELS, _LABEL),
        np.zeros(words, np.uint64),
        np.zeros(words, np.uint64),
        np.zeros(int(packed.user["laws"].max()) + 1),
        np.zeros(1, _TALLY),
    )


@inlined
def count_bits(word: np.uint64) -> int:
    count = 0
    while word:  # the compiler turns this loop into one instruction
        word &= word - ONE
        count += 1
    return count


@inlined
def lowest_bit(word: np.uint64) -> int:
    return np.int64(trailing_zeros(word))  # type: ignore[return-value, call-arg]


@inlined
def mask_at(user: Records, row: int) -> int:
    return user.first_mask + row * user.words


@inlined
def _weigh(sums: Floats, at: int, word: np.uint64) -> float:
    """The probability of a word's cells, taken run by run."""
    total = 0.0
    while word:
        carried = word + (word & (~word + ONE))
        total += sums[at + lowest_bit(carried)] - sums[at + lowest_bit(word)]
        word &= carried
    return total


@inner
def _coverage_of_many(
    packed: Packed, user: Records, by_law: Floats, one: Ints, one_at: int, other: Ints, other_at: int
) -> float:
    for law in range(user.laws):
        total = 0.0
        for index in range(user.words):
            word = one[one_at + index] | other[other_at + index]
            at = user.first_sum + law * (user.cells + 1) + 64 * index
            if packed.is_even[user.first_word + index]:
                total += count_bits(word) * (packed.sums[at + 64] - packed.sums[at]) / 64
            else:
                total += _weigh(packed.sums, at, word)
        # by_law holds the weakest laws so far in rising order, as many as decide the answer.
        place = min(law, user.laws - user.laws_needed + 1)
        while place > 0 and by_law[place - 1] > total:
            by_law[place] = by_law[place - 1]
            place -= 1
        by_law[place] = total
    return by_law[user.laws - user.laws_needed]


@inlined
def coverage(
    packed: Packed, bench: Bench, user: Records, one: Ints, one_at: int, other: Ints, other_at: int
) -> float:
    """The user's coverage from the union of two masks."""
    bench.tally[0].work += user.words * user.laws
    if user.words * user.laws == 1:
        return _weigh(packed.sums, user.first_sum, one[one_at] | other[other_at])
    return _coverage_of_many(packed, user, bench.by_law, one, one_at, other, other_at)


@inlined
def _summarise_later(packed: Packed, bench: Bench, user: Records, count: int) -> None:
    entry, words = bench.entry, user.words
    entry[count].least_price = entry[count].least_ratio = 1e30
    for index in range(words):
        bench.later[count * words + index] = bench.covered[index] = 0
    for i in range(count - 1, -1, -1):
        gain = packed.slot[user.first_slot + entry[i].row].most_gain
        entry[i].least_price = min(entry[i].price, entry[i + 1].least_price)
        entry[i].least_ratio = min(entry[i].price / gain, entry[i + 1].least_ratio)
        entry[i].labels = 0
        at = mask_at(user, entry[i].row)
        for index in range(words):
            bench.later[i * words + index] = bench.later[(i + 1) * words + index] | packed.masks[at + index]


@inlined
def _is_dominated(bench: Bench, words: int, last: int, depth: int) -> bool:
    """Whether an earlier partial set with the same future was no dearer and covered no less."""
    key = np.uint64(0)
    for index in range(words):
        future = bench.covered[depth * words + index] & bench.later[(last + 1) * words + index]
        key = (key ^ key >> np.uint64(29)) * _MIXER + future
    state, known = bench.entry[depth], bench.entry[last].labels
    place = known % _LABELS
    for index in range(min(known, _LABELS)):
        label = bench.label[last * _LABELS + index]
        if label.key == key:
            if label.cost <= state.cost and label.coverage >= state.coverage - 1e-13:
                return True
            if label.cost >= state.cost and label.coverage <= state.coverage + 1e-13:
                place = index
    bench.entry[last].labels += place == known % _LABELS
    label = bench.label[last * _LABELS + place]
    label.key, label.cost, label.coverage = key, state.cost, state.coverage
    return False


@inner
def cheapest(
    packed: Packed, bench: Bench, user: Records, count: int, limit: float, step: float, most_work: int
) -> float:
    """Branch and bound for the cheapest set of candidates that meets the user's goal.

    The candidates are the ``row`` and ``price`` of the first ``count`` entries, in rising order of row.
    A set counts only if it undercuts the best so far, at first ``limit``, by ``step``. Returns the cost,
    and leaves the set in the ``best_row`` of the first ``tally.size`` entries; that size is -1 if there
    is no set. ``tally.is_exact`` says whether the search ended within ``most_work``.
    """
    entry, tally, words = bench.entry, bench.tally[0], user.words
    _summarise_later(packed, bench, user, count)
    last_work = tally.work + most_work
    tally.size, tally.work = -1, tally.work + count
    entry[0].next, entry[0].cost, entry[0].coverage = 0, 0.0, 0.0
    depth = 0
    while depth >= 0 and tally.work < last_work:
        state = entry[depth]
        i, spare, missing = state.next, limit - step - state.cost, user.goal - state.coverage
        least = max(max(user.fewest - depth, 1) * entry[i].least_price, missing * entry[i].least_ratio)
        if i == count or least > spare:
            depth -= 1
            continue
        state.next += 1
        tally.work += 1
        gain, price = packed.slot[user.first_slot + entry[i].row].most_gain, entry[i].price
        if price > spare or (gain < missing and price + entry[i + 1].least_price > spare):
            continue
        at, here = mask_at(user, entry[i].row), depth * words
        reached = coverage(packed, bench, user, bench.covered, here, packed.masks, at)
        if reached >= user.goal:
            limit, tally.size = state.cost + price, depth + 1
            for level in range(depth + 1):
                entry[level].best_row = entry[entry[level].next - 1].row
        elif coverage(packed, bench, user, bench.covered, here, bench.later, i * words) < user.goal:
            depth -= 1
        elif reached > state.coverage or user.laws > 1:
            for index in range(words):
                bench.covered[here + words + index] = bench.covered[here + index] | packed.masks[at + index]
            child = entry[depth + 1]
            child.next, child.cost, child.coverage = i + 1, state.cost + price, reached
            if depth == 0 or count < 9 or user.laws > 1 or not _is_dominated(bench, words, i, depth + 1):
                depth += 1
    tally.is_exact = depth < 0
    return limit


@kernel
def count_fewest_links(packed: Packed, bench: Bench, first: int, last: int, most_work: int) -> None:
    """Set ``fewest`` for these users: exactly where that is quick, else from the largest gain."""
    packed, bench = bare(packed), bare(bench)
    for index in range(first, last):
        user = packed.user[index]
        if user.goal <= 0:
            continue
        most_gain = 0.0
        for row in range(user.slots):
            bench.entry[row].row, bench.entry[row].price = row, 1.0
            most_gain = max(most_gain, packed.slot[user.first_slot + row].most_gain)
        user.fewest = int(np.ceil(user.goal / most_gain))
        last_work = bench.tally[0].work + most_work
        while user.fewest < user.slots:
            work_left = last_work - bench.tally[0].work
            cheapest(packed, bench, user, np.int64(user.slots), user.fewest + 0.5, 0.25, work_left)
            if bench.tally[0].size >= 0 or not bench.tally[0].is_exact:
                break
            user.fewest += 1
