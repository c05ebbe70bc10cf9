"""The keys that say what a file of recordings cannot say for itself."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from mmsim.errors import InputError
from mmsim.files.labels import LengthUnit
from mmsim.settings import Settings


class ImportKeys(Settings):
    format: Literal["auto", "table", "ns2", "bonnmotion", "bonnmotion_3d", "vsp"] = Field(
        "auto", description="The kind of file. By default it is told from the file's name and content."
    )
    columns: list[str] | dict[str, int | str] | None = Field(
        None,
        description='Names for the columns in order, such as ["t_ms", "yaw_rad"], or for some of them by '
        'header or by number from 1, such as { yaw_rad = "pitch", t_s = 3 }.',
    )
    where: dict[str, int | float | str] = Field(
        {}, description="Keep only the rows with these values, such as { ViewIndex = 0 }."
    )
    time_unit: Literal["s", "ms", "us", "ns", "frames"] | None = Field(
        None, description="The unit of time, where the column's name has none."
    )
    frame_rate_hz: float | None = Field(None, gt=0, description="Frames per second, for times in frames.")
    angle_unit: Literal["deg", "rad"] | None = Field(
        None, description="The unit of headings, where the column's name has none."
    )
    sense: Literal["counterclockwise", "clockwise"] | None = Field(
        None,
        description="The way a heading grows, seen from above. A column named yaw with a unit is "
        "counterclockwise unless this says otherwise.",
    )
    length_unit: LengthUnit | None = Field(
        None, description="The unit of positions where the columns' names have none, or metres per unit."
    )
    up: Literal["y", "z"] | None = Field(
        None, description="The axis that points up, for quaternions and positions in three dimensions."
    )
    handedness: Literal["right", "left"] | None = Field(
        None, description="The handedness of the axes, for quaternions and for positions with y up."
    )
    forward: Literal["x", "y", "z", "-x", "-y", "-z"] | None = Field(
        None, description="The device's own axis that looks ahead, for quaternions."
    )
    shift_m: list[float] = Field(
        [0.0, 0.0],
        min_length=2,
        max_length=2,
        description="[x, y] added to paths, to bring them onto the floor.",
    )
    max_gap_s: float | None = Field(
        None, gt=0, description="A longer gap splits a recording in two. By default every gap is bridged."
    )
    encoding: str | None = Field(
        None,
        description="The code page of text that is neither Unicode nor Western European, such as cp1251.",
    )

    def require(self, *keys: str) -> None:
        """Ask by name, all at once, for those of ``keys`` that are not set."""
        if missing := [_QUESTIONS[key] for key in keys if getattr(self, key) is None]:
            unknown, answers = zip(*missing, strict=True)
            raise InputError(
                f"the file does not say {', nor '.join(unknown)}", cure=f"Set {'; '.join(answers)}."
            )


_QUESTIONS = {
    "time_unit": ("the unit of its times", 'time_unit = "s", "ms", "us", "ns" or "frames"'),
    "frame_rate_hz": ("its frame rate", "frame_rate_hz = the frames per second"),
    "angle_unit": ("whether its angles are degrees or radians", 'angle_unit = "deg" or "rad"'),
    "sense": ("which way its headings grow", 'sense = "counterclockwise" or "clockwise"'),
    "length_unit": (
        "the unit of its positions",
        'length_unit = "m", "cm", "mm", "in", "ft" or metres per unit',
    ),
    "up": ("which axis is up", 'up = "y" or "z"'),
    "handedness": ("whether its axes are right- or left-handed", 'handedness = "right" or "left"'),
    "forward": ("which axis of the device looks ahead", 'forward = "x", "y", "z", "-x", "-y" or "-z"'),
}
