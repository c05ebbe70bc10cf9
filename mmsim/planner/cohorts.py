"""Which laws each group is planned for, and on how many samples."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mmsim import limits
from mmsim.arrays import Floats, Ints
from mmsim.errors import InputError
from mmsim.mobility.motion import Motion
from mmsim.mobility.orientations.fixed import Fixed
from mmsim.mobility.people import People, Poses
from mmsim.planner.laws import Cohort, ModelLaw, ObservedLaw, body_count
from mmsim.radio.bodies import Bodies
from mmsim.scenario.scenario import Group, Scenario
from mmsim.scenario.sight import depends_on_heading_alone
from mmsim.scenario.venue import Venue

# What "auto" spends on the table: a few seconds. Headings alone are far cheaper than whole scenes.
_HEADINGS_BUDGET, _HEADINGS_EACH = 40_000_000, (2_000, 20_000)
_LINKS_BUDGET, _SCENES_EACH = 30_000_000, (500, 4_000)

_STILL = Motion(Fixed(towards="facing", offset_deg=0.0))

_EXACT_PERSONAS, _SAMPLED_PERSONAS = 200, 30


def aimed_beta(scenario: Scenario) -> Floats:
    """What the planner asks for each user: beta and the margin."""
    return np.minimum(scenario.venue.users.beta + scenario.settings.planner.margin_in_force, 1.0)


def planned_cohort(scenario: Scenario, group: Group) -> Cohort:
    """The group as the planner's scheme sees it."""
    settings = scenario.settings.planner
    people = _people(scenario, group)
    if settings.scheme == "deterministic":
        return observed_cohort(scenario.venue, group.rows, _central_pose(group, people), bodies=None)

    by_heading = depends_on_heading_alone(scenario.venue, group.rows, group.motion)
    motions = [group.motion, *(replace(group.motion, orientation=law) for law in group.settings.robust_to)]
    exact = by_heading and all(_has_exact_law(motion, people) for motion in motions)
    if settings.scenarios == "exact" and not exact:
        cause = f"the line of sight of group '{group.name}' has no exact law"
        raise InputError(cause, place="planner.scenarios", cure='Use "auto" or a number of samples.')
    exact = exact and isinstance(settings.scenarios, str)
    personas, needed = _personas(scenario, group, people, exact)
    exact = exact and all(_has_exact_law(*persona) for persona in personas[:1])
    samples = None if exact else _sample_count(scenario, group, by_heading, len(motions) + len(personas))
    return Cohort(
        group.rows,
        laws=tuple(ModelLaw(scenario, motion, people, samples) for motion in motions),
        by_heading=by_heading,
        circles_m=_circles_m(group, people),
        personas=tuple(ModelLaw(scenario, motion, who, samples) for motion, who in personas),
        personas_needed=needed,
    )


def true_cohort(scenario: Scenario, group: Group, most_samples: int) -> Cohort:
    """The group under its own law: exact if it can be, else samples that no plan was made from."""
    people = _people(scenario, group)
    by_heading = depends_on_heading_alone(scenario.venue, group.rows, group.motion)
    exact = by_heading and _has_exact_law(group.motion, people)
    affordable = 5_000_000 // (len(scenario.venue.users) + body_count(scenario))
    samples = None if exact else min(max(affordable, 1_000), most_samples)
    law = ModelLaw(scenario, group.motion, people, samples, draw="report")
    return Cohort(group.rows, (law,), by_heading, circles_m=_circles_m(group, people))


def observed_cohort(venue: Venue, rows: Ints, poses: Poses, bodies: Bodies | None) -> Cohort:
    """Users who are known only by some poses."""
    x_m, y_m = venue.users.x_m[rows, None], venue.users.y_m[rows, None]
    if poses.x_m is not None and poses.y_m is not None:
        x_m, y_m = poses.x_m, poses.y_m
    middle_m = [(axis.min(axis=1) + axis.max(axis=1)) / 2 for axis in (x_m, y_m)]
    circles_m = np.column_stack([*middle_m, np.hypot(np.ptp(x_m, axis=1), np.ptp(y_m, axis=1)) / 2])
    only_turns = poses.x_m is None and poses.tilt_deg is None and bodies is None
    by_heading = only_turns and depends_on_heading_alone(replace(venue, crowd=None), rows, _STILL)
    return Cohort(rows, (ObservedLaw(poses, bodies),), by_heading, circles_m)


def _central_pose(group: Group, people: People) -> Poses:
    """All that problem (4) knows: each user in its place, at the centre of its law."""
    law = group.motion.orientation
    towards = "facing" if law.towards == "walk" else law.towards
    return Motion(Fixed(towards=towards, offset_deg=law.offset_deg)).sample(people, 1)


def _circles_m(group: Group, people: People) -> Floats:
    radius_m = 0.0 if group.motion.walk is None else np.inf
    return np.column_stack([people.x_m, people.y_m, np.full(len(people), radius_m)])


def _people(scenario: Scenario, group: Group) -> People:
    return scenario.people(group, scenario.streams.child("planner"))


def _has_exact_law(motion: Motion, people: People) -> bool:
    return motion.heading_cdf(people[:1], np.zeros((1, 1))) is not None


def _personas(
    scenario: Scenario, group: Group, people: People, exact: bool
) -> tuple[list[tuple[Motion, People]], int]:
    """Draws of who might be in each place, and how many of them must reach beta.

    A newcomer is as likely to rank anywhere among n draws, so it does no worse than the k best of them
    with probability k / (n + 1).
    """
    share = scenario.settings.planner.share_of_people
    if share is None:
        return [], 0
    fewest = math.ceil(share / (1 - share) - 1e-9)
    personas = group.motion.personas(people, max(_EXACT_PERSONAS if exact else _SAMPLED_PERSONAS, fewest))
    if personas and len(personas) < fewest:
        cause = f"a share of {share:g} needs {fewest} recorded people, and '{group.name}' has {len(personas)}"
        raise InputError(cause, place="planner.share_of_people", cure="Lower it, or add recordings.")
    return personas, math.ceil(share * (len(personas) + 1) - 1e-9) if personas else 0


def _sample_count(scenario: Scenario, group: Group, by_heading: bool, law_count: int) -> int:
    settings, venue = scenario.settings.planner, scenario.venue
    if isinstance(settings.scenarios, int):
        expected = [each.rows for each in scenario.groups if each.settings.expected]
        beta = aimed_beta(scenario)[np.concatenate(expected)].max()
        if settings.scenarios < (fewest := _fewest_samples(scenario, beta)):
            cause = (
                f"{settings.scenarios} samples are too few for beta = {beta:g} at confidence "
                f"{settings.confidence:g}: at least {fewest} are needed"
            )
            raise InputError(cause, place="planner.scenarios", cure='Raise it, or use "auto".')
        return settings.scenarios
    if by_heading:
        affordable = np.clip(_HEADINGS_BUDGET // (len(venue.users) * law_count), *_HEADINGS_EACH)
    else:
        links = len(venue.users) * len(venue.sites) + 4 * body_count(scenario)
        affordable = np.clip(_LINKS_BUDGET // (links * law_count), *_SCENES_EACH)
    count = max(int(affordable), 4 * _fewest_samples(scenario, aimed_beta(scenario)[group.rows].max()))
    limits.SAMPLES.check(count, place="planner.scenarios", cure=f"Lower the beta of '{group.name}'.")
    return count


def _fewest_samples(scenario: Scenario, beta: float) -> int:
    """With fewer, some user's links could be clear in every sample by luck alone: beta^n > risk / users."""
    settings = scenario.settings.planner
    if settings.scheme != "stochastic" or not settings.confidence or not beta:
        return 1
    if beta == 1:
        cure = "Lower beta or planner.margin, or set confidence = 0."
        raise InputError("no number of samples can show beta = 1", place="planner.confidence", cure=cure)
    return math.ceil(math.log((1 - settings.confidence) / len(scenario.venue.users)) / math.log(beta))
