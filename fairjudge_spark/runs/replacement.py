"""Putting a new result in the place of an old one, so that a whole one is there at every instant.

There are three ways, by what the file system can do:

- Swap. Where a folder is renamed in one step, the old one moves out and the staged one moves in.
- In place. An object store renames by copying, so tables are written straight into the output,
  beside the old files. Writing the marker switches readers over, and then the old files go.
- Copy. A small output whose files have fixed names is staged, and copied in with its marker last.

Before a job touches the output, it leaves a note in its own folder. `settle` finishes or undoes
what the note announces. The job calls it, or after a kill the next job does, as often as it takes.
"""

from __future__ import annotations

import json
import posixpath
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from fairjudge_spark.errors import FairJudgeError
from fairjudge_spark.runs.marker import DBIO_SIGNS, DELTA_LOG, DRAFT_MARKER, OutputKind, read_json
from fairjudge_spark.runtime.storage import Location

_NOTE = "note.json"
_SPARK_WRITE_ID = re.compile(r"(.*)part-\d+-([0-9a-f-]{36})[^/]*")


class _Note(NamedTuple):
    kind: OutputKind
    is_in_place: bool
    earlier_files: frozenset[str]


@dataclass(frozen=True)
class Replacement:
    output: Location
    job: Location  # The job's own folder. Its name is the `edition` in the marker that it writes.

    @property
    def staged(self) -> Location:
        return self.job / "staged"

    @property
    def scratch(self) -> Location:
        return self.job / "scratch"

    @property
    def _replaced(self) -> Location:
        return self.job / "replaced"

    def announce(self, kind: OutputKind, is_in_place: bool) -> None:
        earlier = kind.files_in(self.output)
        note = {"kind": vars(kind), "is_in_place": is_in_place, "earlier_files": list(earlier)}
        (self.job / _NOTE).write_text(json.dumps(note, default=list))
        marker = kind.marker_in(self.output)
        if marker is not None and "files" not in marker:  # The first release listed none.
            kind.store(self.output, marker, earlier)

    def seal(self, kind: OutputKind, folder: Location, check_claim: Callable[[], None]) -> None:
        """Turn the draft's description into the marker, which lists what this job wrote."""
        note = self._note()
        earlier = note.earlier_files if note else frozenset()
        files = {path: size for path, size in kind.files_in(folder).items() if path not in earlier}
        marker = read_json(folder / DRAFT_MARKER)
        check_claim()
        if marker is None:
            raise FairJudgeError(f"The new {kind.name} was not finished, so it is not published.")
        if note:
            self._check_one_writer(files)
        (folder / DRAFT_MARKER).delete()
        kind.store(folder, {**marker, "edition": self.job.name}, files)

    def swap(self) -> None:
        if self.output.exists():
            self.output.rename(self._replaced)
        self.staged.rename(self.output)

    def stand_in(self) -> Location | None:
        """A whole result outside the output, if this job has left the output without one."""
        note = self._note()
        if note is None or note.is_in_place or note.kind.is_whole_at(self.output):
            return None
        return self._whole_copy(note.kind)

    def settle(self) -> bool:
        """Leave the output whole and tidy, and remove the job's folder. True if it was replaced."""
        note, is_replaced = self._note(), False
        if note is not None:
            self.scratch.delete()  # First, in case the disk is full.
            is_replaced = self._settle_output(note)
            _move_in(self._replaced, self.output, lambda entry: not note.kind.owns(entry))
            (self.job / _NOTE).delete()  # Without it, a half-deleted copy is never used.
        self.job.delete()
        return is_replaced

    def _settle_output(self, note: _Note) -> bool:
        kind, output = note.kind, self.output
        if read_json(output / kind.spare_marker) and not read_json(output / kind.marker):
            (output / kind.marker).write_text((output / kind.spare_marker).read_text())
        is_new = self._is_published(kind)
        if not is_new and not note.is_in_place and (source := self._whole_copy(kind)):
            _copy_in(source, output, kind)
            return self._is_published(kind)
        if not is_new:
            _prune(output, kind, note.earlier_files)
        elif note.is_in_place:
            _prune(output, kind, kind.files_in(output).keys() - note.earlier_files)
        return is_new

    def _is_published(self, kind: OutputKind) -> bool:
        edition = (kind.marker_in(self.output) or {}).get("edition")
        return edition == self.job.name and kind.is_whole_at(self.output)

    def _whole_copy(self, kind: OutputKind) -> Location | None:
        # A mounted object store looks local, yet renames file by file. One of these is unharmed.
        return next(filter(kind.is_whole_at, (self.staged, self._replaced)), None)

    def _note(self) -> _Note | None:
        note = read_json(self.job / _NOTE)
        if note is None:
            return None
        kind = OutputKind(**note["kind"])
        return _Note(kind, note["is_in_place"], frozenset(note["earlier_files"]))

    def _check_one_writer(self, files: Mapping[str, int]) -> None:
        """A job that was taken for dead can still deliver a table, which would double the rows."""
        writes = {match.groups() for match in map(_SPARK_WRITE_ID.fullmatch, files) if match}
        is_delta = any(DELTA_LOG in path for path in files)  # Its log says which files count.
        if not is_delta and len(writes) > len({table for table, _ in writes}):
            raise FairJudgeError(f"Another job wrote into {self.output} too. Run this one again.")


def _move_in(source: Location, target: Location, is_wanted: Callable[[str], bool]) -> None:
    """Move the wanted entries that `target` lacks, and merge the folders that it has too."""
    for name, size in source.entries().items():
        if not is_wanted(name):
            continue
        if not (target / name).exists():
            target.make_folder()
            (source / name).rename(target / name)
        elif size is None:
            _move_in(source / name, target / name, lambda _: True)


def _copy_in(source: Location, output: Location, kind: OutputKind) -> None:
    for name in (kind.spare_marker, kind.marker):
        (output / name).delete()
    _prune(output, kind, ())
    for path in (*kind.files_in(source), kind.marker):
        (source / path).copy(output / path)


def _prune(output: Location, kind: OutputKind, kept: Collection[str]) -> None:
    """Delete what is ours in `output`, but for the `kept` files and the marker that lists them."""
    folders = set()
    for path in kept:
        while path := posixpath.dirname(path):
            folders.add(f"{path}/")

    def prune(prefix: str) -> None:
        if f"{prefix}{DELTA_LOG}/" in folders:
            return  # Delta's earlier versions are for its own VACUUM to remove.
        for name in (output / prefix).entries():
            path = prefix + name
            subject = prefix + re.sub(r"^\.(.*)\.crc$", r"\1", name)  # A checksum follows its file.
            # Databricks tells by these which of a folder's files were committed.
            is_sign = subject in (kind.marker, f"{prefix}_SUCCESS") or name.startswith(DBIO_SIGNS)
            is_sign &= bool(kept)
            if f"{path}/" in folders:
                prune(f"{path}/")
            elif not (subject in kept or is_sign) and (prefix or kind.owns(name)):
                (output / path).delete()

    prune("")
    for name in (DRAFT_MARKER, kind.spare_marker) if f"{DELTA_LOG}/" in folders else ():
        (output / name).delete()
