"""Names to show beside ids. Only those of the few accounts on show reach the driver."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.runtime.compat import from_arrow
from fairjudge_spark.runtime.sql import same_id

_LONGEST_NAME = 120


@dataclass(frozen=True)
class Names:
    by_side: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    @staticmethod
    def looked_up(tables: Mapping[str, DataFrame], ids: Mapping[str, Collection[str]]) -> Names:
        """Both are by side. Each table holds `id, name`, as text."""
        return Names({side: _found(table, ids[side]) for side, table in tables.items()})

    def label(self, side: str, account: str) -> str:
        name = self.by_side.get(side, {}).get(account)
        return account if name is None else f"{name} ({account})"


def ids_in(
    cases: Sequence[Mapping[str, Any]], side: str, dossiers: Sequence[Mapping[str, Any]]
) -> dict[str, set[str]]:
    """By side, the ids that some cases show, and some dossiers of `side`."""
    ids = {
        "user": {account["id"] for case in cases for account in case["accounts"]},
        "product": {product["product"] for case in cases for product in case["products"]},
    }
    for case in cases:
        ids["user"].update(user for link in case.get("links", ()) for user in link["users"])
        for side_of_text, shown in ids.items():
            shown.update(each[side_of_text] for each in case.get("texts", ()))
    for dossier in dossiers:
        ids[side].add(dossier["id"])
        others = ids["product" if side == "user" else "user"]
        others.update(rating["other"] for rating in dossier["costliest"])
    return ids


def _found(table: DataFrame, ids: Collection[str]) -> dict[str, str]:
    import pyarrow as pa

    if not ids:
        return {}
    asked = from_arrow(table.sparkSession, pa.table({"shown": sorted(ids)}))
    rows = table.join(F.broadcast(asked), same_id(table, "id", asked, "shown"), "inner").groupBy(
        "shown"
    )
    name = F.min(F.substring("name", 1, _LONGEST_NAME))
    return {row[0]: row[1] for row in rows.agg(name).collect()}
