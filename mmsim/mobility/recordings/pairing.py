"""Which recorded headings were taken together with which recorded paths."""

from __future__ import annotations

from collections.abc import Sequence

from mmsim.mobility.recordings.recording import Recording

# Two sensors on one person start and stop at about the same time. Unrelated data sets seldom do.
_LEAST_OVERLAP = 0.9


def headings_of_paths(
    paths: Sequence[Recording], headings: Sequence[Recording], *, same_files: bool
) -> list[Recording | None]:
    """For each path, the headings of the same person, or else of the same number, at the same time."""
    by_person = {recording.person: recording for recording in headings}
    paired = []
    for number, path in enumerate(paths):
        in_turn = headings[number] if len(headings) == len(paths) else None
        candidate = by_person.get(path.person, in_turn)
        is_own = candidate and _overlap(path, candidate) > (0 if same_files else _LEAST_OVERLAP)
        paired.append(candidate if is_own else None)
    return paired


def _overlap(first: Recording, second: Recording) -> float:
    """The time that both cover, as a share of the time that either does."""
    begins_s, ends_s = (first.t_s[0], second.t_s[0]), (first.t_s[-1], second.t_s[-1])
    return float((min(ends_s) - max(begins_s)) / (max(ends_s) - min(begins_s)))
