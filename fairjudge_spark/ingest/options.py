"""What a user can say about how the ratings are read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.ingest.columns.extra import Extra
from fairjudge_spark.ingest.columns.roles import RATING_ROLES, ColumnFinder
from fairjudge_spark.ingest.rules import Rules
from fairjudge_spark.ingest.slicing import Slice
from fairjudge_spark.ingest.values.scale import Scale
from fairjudge_spark.ingest.values.time_formats import (
    TIME_FORMATS,
)

DEFAULT_MAX_REJECTS = 0.01


@dataclass(frozen=True, kw_only=True)
class IngestOptions:
    columns: ColumnFinder = field(default_factory=lambda: ColumnFinder(RATING_ROLES, {}))
    scale: Scale | None = None
    time_format: str = "auto"
    ignore_rating: float | None = None
    max_rejects: float = DEFAULT_MAX_REJECTS
    slice: Slice = field(default_factory=Slice)
    ignore_users: tuple[str, ...] = ()
    ignore_products: tuple[str, ...] = ()
    guests: tuple[str, ...] = ()  # Ids whose ratings are each a stranger's, or "none" for no id.
    changes: Mapping[str, str] = field(default_factory=dict)  # The named ones of CHANGE_ROLES.
    rules: Rules = field(default_factory=Rules)
    extras: tuple[Extra, ...] = ()
    withheld: tuple[Extra, ...] = ()  # Links, wherever they are read from. No reject shows one.

    def __post_init__(self) -> None:
        if not 0 <= self.max_rejects <= 1:
            raise InputError(Option("max_rejects"), " needs a share between 0 and 1, such as 0.05.")
        if self.time_format not in TIME_FORMATS:
            raise InputError(Option("time_format"), f" must be one of {', '.join(TIME_FORMATS)}.")

    @property
    def slots(self) -> list[str]:
        """The further columns that each row has inside `ingest`."""
        return [*(each.slot for each in self.extras), *self.rules.slots]
