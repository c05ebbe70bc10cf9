"""The laws of turning that a plan was made for, kept so that a run can be held against them."""

from __future__ import annotations

from typing import Any

from mmsim.errors import InputError
from mmsim.mobility.orientation import OrientationModel
from mmsim.planner.plan import Assumption
from mmsim.scenario.scenario import Scenario


def assumptions_of(scenario: Scenario) -> list[Assumption]:
    """One for each group that the planner is told of."""
    users = scenario.venue.users
    return [
        Assumption(
            orientation=_portable_keys(group.motion.orientation),
            facing_deg=dict(
                zip(users.id[group.rows].tolist(), users.facing_deg[group.rows].tolist(), strict=True)
            ),
        )
        for group in scenario.groups
        if group.settings.expected
    ]


def assumed_orientation(assumption: Assumption, at_hand: OrientationModel) -> OrientationModel | None:
    """The model that was assumed, or None if it is not the one at hand and cannot be rebuilt from keys."""
    keys = assumption.orientation
    if keys == _portable_keys(at_hand):
        return at_hand
    kind = OrientationModel.members.get(str(keys.get("model")))
    if kind is None or not _is_given_by_its_keys(kind):
        return None
    try:
        model = kind.parse(keys)
    except InputError:
        return None
    return model if isinstance(model, OrientationModel) else None


def _portable_keys(model: OrientationModel) -> dict[str, Any]:
    if _is_given_by_its_keys(type(model)):
        return model.model_dump(mode="json")
    return {"model": model.model, "sha256": model.fingerprint()}


def _is_given_by_its_keys(kind: type) -> bool:
    """Replays name files, and so may a user's own model. A plan neither holds paths nor has them read."""
    return kind.__module__.startswith("mmsim.") and not getattr(kind, "is_recorded", True)
