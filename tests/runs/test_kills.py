"""A kill or a full disk at every step of publishing, and again while the next job recovers."""

import itertools
import json
import math
from contextlib import suppress

import pytest

from fairjudge_spark import InputError
from fairjudge_spark.runs import additions, claim
from fairjudge_spark.runs import run as run_module
from fairjudge_spark.runs.additions import RINGS, adding_to
from fairjudge_spark.runs.marker import read_marker, write_marker
from fairjudge_spark.runs.models import MODEL
from fairjudge_spark.runs.publish import claimed, finished_folder, publishing
from fairjudge_spark.runs.run import RUN
from fairjudge_spark.runs.single_table import TABLE
from tests.runs.flaky_store import Killed, Place, Store

FILES = {
    RUN.name: ["users/part-0-{}", "users/part-1-{}", "ratings/part-0-{}"],
    TABLE.name: ["part-0-{}", "part-1-{}"],
    MODEL.name: ["forest/metadata/part-00000", "forest/data/part-0-{}"],
    RINGS.name: ["rings/part-0-{}", "ring_members/part-0-{}", "ring_members/part-1-{}"],
}
RENAMES = ["atomic", "by file", "by file, unannounced"]


@pytest.fixture(autouse=True)
def places_in_memory(monkeypatch):
    monkeypatch.setattr(claim, "is_running", lambda process: False)
    places = {}

    def located(spark, path):
        """Each test has one store, and opens a place in it before it names another."""
        places["last"] = Place(places["last"].store, path) if isinstance(path, str) else path
        return places["last"]

    monkeypatch.setattr(run_module, "location_of", located)


def fill(folder, kind, night):
    for path in FILES[kind.name]:
        (folder / path.format(night)).write_text(night)


def publish(out, kind, night):
    if kind is RINGS:
        with adding_to(None, out) as (_, draft):
            fill(draft.staged, kind, night)
            write_marker(draft.staged, kind, 1, {"night": night, "schemas": {}})
        return
    with publishing(out, kind, True) as draft:
        fill(draft.staged, kind, night)
        write_marker(draft.staged, kind, 1, {"night": night})


def night_read(out, kind):
    """The night that a reader gets, having checked that it gets all of that night and no more."""
    folder = finished_folder(out)
    try:
        marker = read_marker(folder, kind, 1, "a test")
    except InputError:
        return None
    paths = kind.files_in(folder)
    if "files" in marker:
        paths = [f"{at}/{name}" for at, names in marker["files"].items() for name in names]
    texts = [(folder / path.removeprefix("./")).read_text() for path in paths]
    assert texts == [marker["night"]] * len(FILES[kind.name])
    return marker["night"]


def prepared(renames, kind, earlier, seed):
    out = Place(Store(renames, seed), "/lake/out")
    if kind is RINGS:
        publish(out, RUN, "base")
    if earlier == "listed":
        publish(out, kind, "old")
    elif earlier == "first release":
        fill(out, kind, "old")
        marker = {"format_version": 1, "package_version": "1", "night": "old", "schemas": {}}
        (out / kind.marker).write_text(json.dumps(marker))
    if earlier != "none":
        for name in ("a", "b"):
            (out / f"verdicts/{name}.csv").write_text("mine")
    return out


def survives(out, steps, action):
    out.store.steps_left = steps
    try:
        action()
    except (Killed, OSError):
        return False
    finally:
        out.store.steps_left = math.inf
    return True


def assert_tidy(out, kind, night, earlier):
    expected = {kind.marker, *(path.format(night) for path in FILES[kind.name])} if night else set()
    if kind is RINGS:
        expected |= {RUN.marker, *(path.format("base") for path in FILES[RUN.name])}
    if earlier != "none":
        expected |= {"verdicts/a.csv", "verdicts/b.csv"}
    assert set(out.store.files) == {f"{out.uri}/{path}" for path in expected}
    assert night_read(out, kind) == night


def recover(out):
    with claimed(out):
        pass


@pytest.mark.parametrize("earlier", ["none", "listed", "first release"])
@pytest.mark.parametrize("kind", [RUN, TABLE, MODEL, RINGS], ids=lambda kind: kind.name)
@pytest.mark.parametrize("renames", RENAMES)
def test_a_whole_result_is_there_after_any_two_failures(renames, kind, earlier):
    before, seen = None if earlier == "none" else "old", set()
    for steps in itertools.count():
        for is_full_disk in (True, False):
            out = prepared(renames, kind, earlier, seed=steps)
            out.store.is_full_disk = is_full_disk
            is_done = survives(out, steps, lambda out=out: publish(out, kind, "new"))
            seen.add(night_read(out, kind))
            survives(out, out.store.random.randrange(30), lambda out=out: recover(out))
            seen.add(night_read(out, kind))
            recover(out)
            seen.add(night := night_read(out, kind))
            assert_tidy(out, kind, night, earlier)
            publish(out, kind, "next")
            assert_tidy(out, kind, "next", earlier)
        if is_done:
            break
    assert seen == {before, "new"}


@pytest.mark.parametrize("renames", RENAMES)
def test_rings_stay_with_their_run_and_are_never_read_with_the_next(renames, monkeypatch):
    monkeypatch.setattr(additions, "read_table", lambda spark, place, *_: place.name)
    monkeypatch.setattr(additions.StructType, "fromJson", lambda schema: schema)
    schemas = dict.fromkeys(run_module.RING_TABLES)
    for steps in itertools.count():
        out = Place(Store(renames, steps), "/lake/out")
        with publishing(out, RUN, True) as draft:
            fill(draft.staged, RUN, "old")
            write_marker(draft.staged, RUN, 1, {"night": "old", "format": "csv"})
        with adding_to(None, out) as (run, draft):
            fill(draft.staged, RINGS, "old")
            facts = {"schemas": schemas, "run_edition": run.manifest["edition"]}
            write_marker(draft.staged, RINGS, 1, facts)
        is_done = survives(out, steps, lambda out=out: publish(out, RUN, "new"))
        with suppress(InputError):  # Refused, while a mount has moved only some of the rings.
            run = run_module.RunFolder.open(None, out)
            assert additions.read_rings(run) is None or run.manifest["night"] == "old"
        recover(out)
        run = run_module.RunFolder.open(None, out)
        assert (additions.read_rings(run) is not None) == (run.manifest["night"] == "old")
        if is_done:
            break
