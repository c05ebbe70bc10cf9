"""Traces whose contents are written down by the test, with no simulator involved."""

from dataclasses import replace

import numpy as np

from mmsim.mobility.people import Poses
from mmsim.planner.assumptions import assumptions_of
from mmsim.simulation.header import make_header
from mmsim.trace.writer import TraceWriter
from tests.simulation.cases import compass, group, plan_of


def header_of(users=2, steps=100, replications=1, *, beta=0.9, events=(), **fields):
    """Random users with links to ap1 and ap2, at steps of 0.1 s, with a pose every second."""
    simulation = {"duration_s": steps / 10, "replications": replications, "handover": {"interruption_s": 0.1}}
    people = group(count=users, beta=beta, orientation="uniform")
    scenario = compass(people, simulation=simulation, events=list(events))
    plan = plan_of(scenario, [0, 1]).model_copy(update={"assumptions": assumptions_of(scenario)})
    return replace(make_header(scenario, plan, (), False), **fields)


def write_rows(path, header, *replications):
    """Each replication is a dict of tables, and each table a list of rows."""
    with TraceWriter(path, header) as writer:
        for number, tables in enumerate(replications):
            with writer.replication(number) as recorder:
                for table, rows in tables.items():
                    getattr(recorder, table)(*np.reshape(rows, (len(rows), -1)).T)
    return path


def changes_in(values):
    """The rows (step, user, value) that say the same as an array of shape (users, steps)."""
    is_change = np.ones(values.shape, bool)
    is_change[:, 1:] = values[:, 1:] != values[:, :-1]
    step, user = np.nonzero(is_change.T)
    return np.column_stack([step, user, values[user, step]])


def write_states(path, header, states):
    """From states of shape (replications, users, steps)."""
    return write_rows(path, header, *({"coverage": changes_in(each)} for each in states))


def fill_with_noise(recorder, header, number):
    """Contents that depend on the replication's number alone."""
    rng = np.random.default_rng(number)
    users = len(header.venue.users)
    rows = changes_in((rng.random((users, header.steps)) < 0.1).astype(np.uint8))
    recorder.coverage(*rows.T)
    recorder.links(rows[:, 0], rows[:, 1], 0, rows[:, 2])
    recorder.serving(rows[:, 0], rows[:, 1], -rows[:, 2])
    recorder.poses(np.arange(users), 0, Poses(rng.uniform(0, 360, (users, header.samples))))
    recorder.event(3, "fail", "ap2", "scheduled")
    recorder.plan(5, header.plan, "failure")


def write_noise(path, header):
    with TraceWriter(path, header) as writer:
        for number in range(header.replications):
            with writer.replication(number) as recorder:
                fill_with_noise(recorder, header, number)
    return path


def contents(trace, number):
    """All of one replication, as plain values."""
    tables = {
        table: [chunk.tobytes() for chunk in trace.changes(number, table)]
        for table in ("links", "coverage", "serving")
    }
    headings = trace.poses(number, range(trace.header.samples)).heading_deg.tobytes()
    return tables, headings, trace.events(number), list(trace.plans(number))
