"""A site: the folder that `fairjudge nightly` keeps.

runs/2026-01-31/    each night's run, with its reports
verdicts/           where people put their downloads and their own files
ledger/             every decision ever made
takedown/           the table that the site's own systems read
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from fairjudge_spark.runs.claim import Claim
from fairjudge_spark.runs.marker import OutputKind
from fairjudge_spark.runs.publish import finished_folder, settle_killed_jobs
from fairjudge_spark.runtime.storage import Location

log = logging.getLogger(__name__)

NIGHT = r"\d{4}-\d\d-\d\d"


@dataclass(frozen=True)
class Site:
    folder: Location

    @property
    def runs(self) -> Location:
        return self.folder / "runs"

    @property
    def verdicts(self) -> Location:
        return self.folder / "verdicts"

    @property
    def ledger(self) -> Location:
        return self.folder / "ledger"

    @property
    def takedown(self) -> Location:
        return self.folder / "takedown"

    def good_runs(self, kind: OutputKind) -> Iterator[Location]:
        """The latest first. One that a killed job was replacing is in that job's hidden folder."""
        nights = {night for name in self.runs.entries() for night in re.findall(NIGHT, name)}
        for night in sorted(nights, reverse=True):
            folder = finished_folder(self.runs / night)
            if kind.is_whole_at(folder):
                yield self.runs / night
            elif kind.is_at(folder):
                log.warning("The run at %s is not whole, so an earlier one is used.", folder)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """The sole right to change the site. A new one is private. Its parts take its access."""
        if not self.folder.exists():
            self.folder.make_private()
        for part in (self.runs, self.verdicts):
            if not part.exists():
                part.make_folder()
                self.folder.share_access_with(part)
        with Claim(self.folder / ".claims", self.folder).held():
            for parent in (self.folder, self.runs):
                settle_killed_jobs(parent)
            yield
