"""Refusing a campaign whose traces cannot fit its disk."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from mmsim.campaign.job import Job, RunId
from mmsim.simulation.trace_size import SMALLER_TRACE_CURE, least_trace_bytes
from mmsim.trace.room import check_room, check_room_for_trace


def check_room_for_runs(job: Job, runs: Iterable[RunId], folder: Path, is_local: bool) -> None:
    """A local run writes its trace in the campaign's folder even if it is not kept."""
    keeps_all = job.settings.keep_traces == "all"
    if job.settings.plan_only or not (is_local or keeps_all):
        return
    counts = Counter(run.point for run in runs)
    trace_bytes = {point: least_trace_bytes(job.scenario(point, 0)) for point in counts}
    if is_local:
        check_room_for_trace(folder, max(trace_bytes.values(), default=0), SMALLER_TRACE_CURE)
    if keeps_all:
        kept_bytes = sum(trace_bytes[point] * count for point, count in counts.items())
        cure = 'Make room or choose another folder, ask for fewer runs, or set keep_traces = "violated".'
        check_room(folder, kept_bytes, f"to keep the traces of {counts.total():,} runs", cure)
