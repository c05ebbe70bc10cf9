"""Rank cuts: Chvátal-Gomory cuts with multipliers of one half (Caprara and Fischetti, 1996).

Three cover cuts each ask for one open option. Halve their sum and round up: an option in all three counts
twice, any other of theirs once, and the total is at least 2. The relaxation, which opens a little of every
site, breaks this where the three overlap in pairs but have little in common.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from mmsim.arrays import Bools, Floats, Ints

LEAST = 2  # the right-hand side of every rank cut

_MOST_COVER = 1.15  # a cover cut takes part if the shares give it no more than this
_MOST_TRIED = 4_000  # of them, the tightest; each pair is compared
_OVERLAP = (0.15, 0.8)  # the least and the most share that two of the three may have in common
_MOST_PARTNERS = 60  # the tightest cover cuts with which each is tried
_LEAST_VIOLATION = 0.02
_SHARE_STEP = 2.0**-10  # shares are rounded to this, so that every machine adds them up alike


def incidence(covers: list[Ints], options: int) -> sparse.csr_array:
    """A row of ones for each distinct cover cut."""
    distinct = list({cover.tobytes(): cover for cover in covers}.values())
    columns = np.concatenate([np.zeros(0, int), *distinct])
    ends = np.cumsum([0, *map(len, distinct)])
    return sparse.csr_array((np.ones(len(columns)), columns, ends), shape=(len(distinct), options))


def violated_rank_cuts(covers: sparse.csr_array, shares: Floats, most: int) -> tuple[sparse.csr_array, int]:
    """The weights of the most violated cuts that are found, and how many cover cuts were tried."""
    shares = (shares / _SHARE_STEP).round() * _SHARE_STEP
    cover = covers @ shares
    tightest_first = np.argsort(cover, kind="stable")
    tight = covers[tightest_first[cover[tightest_first] <= _MOST_COVER][:_MOST_TRIED]]
    overlaps = (tight @ sparse.diags_array(shares) @ tight.T).tocsr()
    overlaps.sort_indices()
    support = np.flatnonzero(shares)
    members = tight[:, support].astype(bool).toarray()
    found: dict[tuple[int, ...], float] = {}
    for first, (begin, end) in enumerate(zip(overlaps.indptr, overlaps.indptr[1:], strict=False)):
        overlap = overlaps.data[begin:end]
        partners = overlaps.indices[begin:end][(overlap >= _OVERLAP[0]) & (overlap <= _OVERLAP[1])]
        partners = partners[:_MOST_PARTNERS]
        if len(partners) >= 2:
            value, pair = _best_pair(members[first], members[partners], shares[support])
            if value <= LEAST - _LEAST_VIOLATION:
                found[tuple(sorted([first, *partners[pair].tolist()]))] = value
    triples = np.array(sorted(found, key=found.__getitem__)[:most], dtype=int).reshape(-1, 3)
    total = tight[triples[:, 0]] + tight[triples[:, 1]] + tight[triples[:, 2]]
    return (total / 2).ceil(), tight.shape[0]


def _best_pair(first: Bools, partners: Bools, shares: Floats) -> tuple[float, Ints]:
    """The least left-hand side that the first cover cut makes with two of its partners, and those two."""
    used = np.flatnonzero(first | partners.any(axis=0))
    others = partners[:, used].astype(float)
    inside, outside = shares[used] * first[used], shares[used] * ~first[used]
    added = others @ outside
    # Outside the first, an option of both partners counts once and not twice. Inside, it counts once more.
    value = inside.sum() + added[:, None] + added + (others * (inside - outside)) @ others.T
    return float(value.min()), np.array(np.unravel_index(value.argmin(), value.shape))
