"""Each trace here holds 2 users' headings at 200 instants: 1,600 bytes, and 2,000 around them."""

import shutil
from types import SimpleNamespace

import pytest

from mmsim.errors import InputError

SET = "[set]\nsimulation.record_every_s = 0.1\n"


def leave_free(monkeypatch, free_bytes):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(total=10**12, free=free_bytes))


def test_only_a_campaign_that_simulates_needs_room_for_one_run(campaign, run, monkeypatch):
    leave_free(monkeypatch, 7000)
    assert run(campaign(SET, runs=1), "plans").finished == 1
    with pytest.raises(InputError, match=r"at least 7\.2 kB"):
        run(campaign(SET, runs=1, plan_only=False))


def test_kept_traces_count_until_they_are_stored_and_a_refusal_costs_no_results(campaign, run, monkeypatch):
    def keeping(runs):
        return campaign(f'keep_traces = "all"\n{SET}', runs=runs, plan_only=False)

    leave_free(monkeypatch, 8000)
    with pytest.raises(InputError, match=r"10\.8 kB are needed to keep the traces of 3 runs"):
        run(keeping(3))
    assert [run(keeping(runs)).computed for runs in (2, 3)] == [2, 1]
    with pytest.raises(InputError, match="traces of 3 runs"):
        run(keeping(3), force=True)
    leave_free(monkeypatch, 0)
    assert run(keeping(3)).computed == 0
