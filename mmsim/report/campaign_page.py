"""The report of a campaign."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mmsim.report.campaign_plot import value_text
from mmsim.report.markup import render

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_ROWS = 2000  # of one table; the CSV files have them all


def campaign_page(
    *,
    name: str,
    notes: Sequence[str],
    keys: Sequence[str],
    labels: Mapping[str, str],
    summary: DataFrame,
    differences: DataFrame,
    images: Sequence[tuple[str, str]],
    record: Mapping[str, Mapping[str, Any]],
) -> str:
    """``labels`` names the metrics to tabulate, and ``images`` holds each figure's address and description.

    ``record`` has, under some headings, what is needed to repeat the campaign.
    """
    differences = differences[differences["metric"].isin(list(labels))]
    return render(
        "campaign.html",
        name=name,
        notes=notes,
        keys=keys,
        labels=labels,
        images=images,
        run_count=int(summary["runs"].sum()),
        point_count=len(summary),
        points=summary.head(_MOST_ROWS).to_dict("records"),
        difference_count=len(differences),
        differences=differences.head(_MOST_ROWS).to_dict("records"),
        record={heading: table for heading, table in record.items() if table},
        value_text=value_text,
        as_written=lambda value: json.dumps(value, ensure_ascii=False),
    )
