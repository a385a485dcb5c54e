"""Publishing a folder whole or not at all.

For the output `runs/today`, work happens in the hidden sibling `runs/.today.fairjudge`:

    claims/     who is at work (see `claim`)
    job-<id>/   one job's scratch space, and what it needs to replace the output (see `replacement`)
    resume/     finished batches of a `join` solve
    spare/      a whole model, while Spark Connect replaces one (see `save_without_renaming`)
"""

from __future__ import annotations

import logging
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from fairjudge_spark.errors import FairJudgeError, InputError, Option
from fairjudge_spark.runs.claim import Claim
from fairjudge_spark.runs.marker import OutputKind
from fairjudge_spark.runs.replacement import Replacement
from fairjudge_spark.runtime.storage import Location

log = logging.getLogger(__name__)

_JOB = "job-"
_WORK = ".fairjudge"
_OUT = Option("out")
_CHOOSE_ANOTHER = ("Choose another ", _OUT, ".")


@dataclass(frozen=True)
class Draft:
    staged: Location  # On an object store, this may be the output itself.
    scratch: Location
    resume: Location


def finished_folder(output: Location) -> Location:
    """Where the last finished result is, even if a job was killed while it replaced it."""
    place = output.resolved()
    with suppress(PermissionError):  # A reader may be allowed nothing but the output.
        if not _work_folder(place).exists():
            return output
        for job in _jobs(place):
            if stand_in := job.stand_in():
                return stand_in
        if _has_metadata(_spare(place)) and not _has_metadata(place):
            return _spare(place)
    return output


@contextmanager
def publishing(
    output: Location,
    kind: OutputKind,
    overwrite: bool,
    inputs: Sequence[Location] = (),
    in_site: bool = False,
) -> Iterator[Draft]:
    """What the block leaves in `staged`, and describes with `write_marker`, becomes `output`.

    A folder that exists keeps its access. A new one is private or, `in_site`, like its parent.
    """
    output = output.for_publishing().resolved()
    _check_apart(output, inputs)
    if not _jobs(output):  # Otherwise what is there may be a killed job's, and soon gone.
        _check_replaceable(output, kind, overwrite)
    can_swap = output.has_atomic_rename()
    is_in_place = kind.has_unique_files and not can_swap
    if is_in_place and output.commits_by_copying():
        log.warning(
            "Spark's default committer copies each file twice on S3. Add the spark-hadoop-cloud "
            "jar of your Spark, whose magic committer writes each file once."
        )
    with claimed(output) as (job, claim):
        _check_replaceable(output, kind, overwrite)
        draft = draft_of(job, output if is_in_place else job.staged)
        if is_in_place:
            job.announce(kind, is_in_place)
        # First, so that what is written in it inherits.
        _give_access_of(output.parent if in_site and not output.exists() else output, job.staged)
        yield draft
        job.seal(kind, draft.staged, claim.check)
        if not is_in_place:
            _check_replaceable(output, kind, overwrite)
            job.announce(kind, is_in_place)
        if can_swap:
            job.swap()
        if not job.settle():
            raise FairJudgeError(f"Files went missing while {output} was published. Run again.")
        for name in _work_folder(output).entries():  # A killed job's tasks can write on a while.
            if name.startswith(_JOB) or name in (draft.resume.name, _spare(output).name):
                (_work_folder(output) / name).delete()


def save_without_renaming(
    output: Location, kind: OutputKind, overwrite: bool, write: Callable[[Location], None]
) -> None:
    """Where Spark Connect can only write and delete folders. `write` ends with `metadata`.

    That stands for the marker. A model that replaces another is written twice, first as a spare.
    """
    if output.exists():
        is_whole = _has_metadata(output)
        is_ours = is_whole or _has_metadata(_spare(output))
        _check_found(output, kind, is_ours and all(map(kind.owns, output.entries())), overwrite)
        if is_whole:
            _spare(output).delete()
            write(_spare(output))
            (output / "metadata").delete()
        output.delete()
    write(output)
    if _spare(output).exists():
        _work_folder(output).delete()


@contextmanager
def claimed(output: Location) -> Iterator[tuple[Replacement, Claim]]:
    """The sole right to change `output`, with what a killed job left settled."""
    work = _work_folder(output)
    try:
        work.make_folder()
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write in {output.parent}: {error}. ", *_CHOOSE_ANOTHER) from None
    claim = Claim(work / "claims", output)
    job = Replacement(output, work / f"{_JOB}{uuid.uuid4().hex}")
    try:
        with claim.held():
            for killed in _jobs(output):
                killed.settle()
            try:
                _give_access_of(output, job.job)  # Its readers may need the result that is here.
                job.scratch.make_private()
                yield job, claim
            except BaseException:
                with suppress(Exception):  # The first error is the one to report.
                    job.settle()
                raise
            job.settle()
    finally:
        work.delete_if_empty()


def settle_killed_jobs(parent: Location) -> None:
    """For each output in `parent`, and not only the one that is about to be written."""
    for name in parent.entries():
        if name.startswith(".") and name.endswith(_WORK):
            output = parent / name[1:].removesuffix(_WORK)
            if _jobs(output):
                with claimed(output):
                    pass


def _give_access_of(model: Location, folder: Location) -> None:
    """With no such `model`, the folder is private."""
    folder.make_private()
    model.share_access_with(folder)


def draft_of(job: Replacement, staged: Location) -> Draft:
    return Draft(staged, job.scratch, job.job.parent / "resume")


def _work_folder(output: Location) -> Location:
    return output.parent / f".{output.name}{_WORK}"


def _jobs(output: Location) -> list[Replacement]:
    work = _work_folder(output)
    return [Replacement(output, work / name) for name in work.entries() if name.startswith(_JOB)]


def _spare(output: Location) -> Location:
    return _work_folder(output) / "spare"


def _has_metadata(folder: Location) -> bool:
    return any(not name.startswith(("_", ".")) for name in (folder / "metadata").entries())


def _check_apart(output: Location, inputs: Sequence[Location]) -> None:
    if output.parent.uri == output.uri:
        raise InputError(_OUT, f" needs a folder below {output}, to keep its work beside it.")
    for source in inputs:
        if output.contains(source):
            raise InputError(f"The input {source} is inside ", _OUT, ". ", *_CHOOSE_ANOTHER)
        if source.contains(output):
            raise InputError(
                _OUT,
                f" is inside the input {source}, where the next job would read it as input. ",
                *_CHOOSE_ANOTHER,
            )


def _check_replaceable(output: Location, kind: OutputKind, overwrite: bool) -> None:
    if output.exists() and (not output.is_folder() or output.entries()):
        _check_found(output, kind, kind.is_at(output), overwrite)


def _check_found(output: Location, kind: OutputKind, is_ours: bool, overwrite: bool) -> None:
    if not is_ours:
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
