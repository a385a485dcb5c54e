"""Rows as the page holds them: by column, and with each text once. `unpacked` there undoes it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fairjudge_spark.report.rows import Row


def packed(rows: Sequence[Row], *names: str) -> dict[str, Any]:
    """The columns `names`, or all."""
    columns = {}
    for name in names or (rows[0] if rows else ()):
        values = [row.get(name) for row in rows]
        levels = {value: code for code, value in enumerate(dict.fromkeys(values))}
        if 2 * len(levels) < len(values):
            columns[name] = {"levels": list(levels), "codes": [levels[value] for value in values]}
        else:
            columns[name] = {"levels": values}
    return {"count": len(rows), "columns": columns}
