"""Publishing a folder whole or not at all.

For the output `runs/today`, work happens in the hidden sibling `runs/.today.fairjudge`:

    claims/     who is at work (see `claim`)
    job-<id>/   one job's `staged` result and its `scratch`
    previous/   the earlier result, for the instant between the two renames that replace it
    resume/     finished batches of a `join` solve
"""

from __future__ import annotations

import json
import uuid
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase

from py4j.protocol import Py4JJavaError

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.runs.claim import Claim
from fairjudge_spark.runtime.storage import Location

_OUT = Option("out")
_CHOOSE_ANOTHER = ("Choose another ", _OUT, ".")


@dataclass(frozen=True)
class OutputKind:
    """A kind of output folder."""

    name: str
    marker: str  # A JSON file with `format_version`, written last.
    entries: Collection[str]  # Patterns of what belongs to it. Anything else there is the user's.

    def is_at(self, folder: Location) -> bool:
        if not (folder.is_folder() and (folder / self.marker).exists()):
            return False
        try:
            marker = json.loads((folder / self.marker).read_text())
        except ValueError:
            return False
        return isinstance(marker, dict) and {"format_version", "package_version"} <= set(marker)


@dataclass(frozen=True)
class Draft:
    staged: Location
    scratch: Location
    resume: Location


def work_folder(output: Location) -> Location:
    return output.parent / f".{output.name}.fairjudge"


def finished_folder(output: Location) -> Location:
    """Where the last finished result is, even if a job was killed between its two renames."""
    previous = work_folder(output.resolved()) / "previous"
    return previous if not output.exists() and previous.exists() else output


@contextmanager
def publishing(
    output: Location, kind: OutputKind, overwrite: bool, inputs: Sequence[Location] = ()
) -> Iterator[Draft]:
    """Whatever the block leaves in `staged` becomes `output`, if the block ends without error."""
    output = output.resolved()
    _check_replaceable(finished_folder(output), kind, overwrite, inputs)
    with claimed(output, kind) as (draft, claim):
        _check_replaceable(output, kind, overwrite, inputs)
        yield draft
        claim.check()
        _check_replaceable(output, kind, overwrite, inputs)
        _swap_in(draft.staged, output, work_folder(output), kind)
        draft.resume.delete()
        _discard_jobs(work_folder(output))  # A killed job's tasks can write on after `_recover`.


@contextmanager
def claimed(output: Location, kind: OutputKind) -> Iterator[tuple[Draft, Claim]]:
    """The sole right to change `output`, with what a killed job left cleaned up."""
    work = work_folder(output)
    try:
        work.make_folder()
    except (OSError, Py4JJavaError):
        raise InputError(f"Cannot write in {output.parent}. ", *_CHOOSE_ANOTHER) from None
    claim = Claim(work / "claims", output)
    job = work / f"job-{uuid.uuid4().hex}"
    try:
        with claim.held():
            try:
                _recover(output, work, kind)
                yield Draft(job / "staged", job / "scratch", work / "resume"), claim
            finally:
                job.delete()
    finally:
        work.delete_if_empty()


def _check_replaceable(
    output: Location, kind: OutputKind, overwrite: bool, inputs: Sequence[Location]
) -> None:
    for source in inputs:
        if output.contains(source):
            raise InputError(f"The input {source} is inside ", _OUT, ". ", *_CHOOSE_ANOTHER)
        if source.contains(output):
            raise InputError(
                _OUT,
                f" is inside the input {source}, where the next job would read it as input. ",
                *_CHOOSE_ANOTHER,
            )
    if not output.exists() or (output.is_folder() and not output.children()):
        return
    if not kind.is_at(output):
        raise InputError(
            f"{output} exists and is not a FairJudge {kind.name}, so it is never replaced. ",
            *_CHOOSE_ANOTHER,
        )
    if not overwrite:
        raise InputError(
            f"{output} holds a finished {kind.name}. Give ",
            Option("overwrite", True),
            " to replace it.",
        )


def _swap_in(staged: Location, output: Location, work: Location, kind: OutputKind) -> None:
    if output.exists():
        output.rename(work / "previous")
    try:
        staged.rename(output)
    finally:
        _settle_previous(output, work, kind)


def _recover(output: Location, work: Location, kind: OutputKind) -> None:
    """Finish or undo what a killed job left."""
    _settle_previous(output, work, kind)
    _discard_jobs(work)


def _discard_jobs(work: Location) -> None:
    for leftover in work.children():
        if leftover.name.startswith("job-"):
            leftover.delete()


def _settle_previous(output: Location, work: Location, kind: OutputKind) -> None:
    previous = work / "previous"
    if not previous.exists():
        return
    if not output.exists():
        previous.rename(output)
        return
    if not kind.is_at(output):  # An object store was stopped halfway through a rename.
        raise InputError(
            f"A job was stopped while it replaced {output}. The earlier {kind.name} is at "
            f"{previous}. Remove {output}, and run again."
        )
    for entry in previous.children():
        is_users_own = not any(fnmatchcase(entry.name, ours) for ours in (*kind.entries, "*.crc"))
        if is_users_own and not (output / entry.name).exists():
            entry.rename(output / entry.name)
    # Renamed first, so that a half-deleted folder is never taken for the earlier result.
    discarded = work / f"job-{uuid.uuid4().hex}"
    previous.rename(discarded)
    discarded.delete()
