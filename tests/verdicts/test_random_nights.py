"""Random nights of decisions, reversals, removals, edits and lost files, against a plain model."""

import itertools
import random
from collections import namedtuple

import pandas as pd
import pytest

from fairjudge_spark.result import Result
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.verdicts.importing import SeenRun
from fairjudge_spark.verdicts.takedown import takedown
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from fairjudge_spark.workflows.verdicts import with_new_verdicts
from tests.helpers import THOROUGH, to_spark

DAY, START = 86_400, 1_700_000_000
USERS, PRODUCTS = [*"abcdefgh", "a ", "=b"], "pqr"
Rating = namedtuple("Rating", "user product rating_id time text is_suspect")
Decision = namedtuple("Decision", "scope name label at night")
Entry = namedtuple("Entry", "at rating label suspends")


class Model:
    """The manual's rules, one rating at a time."""

    def __init__(self):
        self.entries = []

    def read(self, decisions, nights):
        # What was decided on earlier runs, and on single ratings, is recorded first.
        for _, batch in itertools.groupby(sorted(decisions, key=self.turn), key=self.turn):
            in_force = {entry.rating[:4]: entry for entry in sorted(self.entries)}.values()
            for each in batch:
                is_new_wave = each.scope in ("alert", "case") and each.label == "fake"
                known = [e.rating for e in in_force if e.label == "fake" or not is_new_wave]
                seen = [r for r in (*nights[each.night], *known) if r.time <= each.at]
                covered = {r[:4]: r for r in reversed(seen) if self.covers(each, r)}
                suspends = each.scope != "alert"
                self.entries += [Entry(each.at, r, each.label, suspends) for r in covered.values()]

    @staticmethod
    def turn(decision):
        return decision.night, decision.scope != "rating"

    @staticmethod
    def covers(decision, rating):
        if decision.scope == "rating":
            return rating[:4] == decision.name[:4]
        if decision.scope == "account":
            return rating.user == decision.name
        return rating.product == decision.name and rating.is_suspect

    def takedown(self, ratings):
        history = {}
        for entry in sorted(self.entries):
            history.setdefault(entry.rating[:4], []).append(entry)
        now, rows = {r.rating_id: r for r in ratings}, set()
        suspended, once_suspended = set(), set()
        for (user, _, rating_id, time), entries in history.items():
            last, is_fake = entries[-1], entries[-1].label == "fake"
            if is_fake and last.suspends:
                suspended.add(user)
            if any(each.label == "fake" and each.suspends for each in entries):
                once_suspended.add(user)
            if any(key[2] == rating_id and key[3] > time for key in history):
                continue
            current = now.get(rating_id, last.rating)
            if is_fake and (current.time, current.text) == (time, last.rating.text):
                rows.add(("remove", user, rating_id))
            elif not is_fake and any(each.label == "fake" for each in entries):
                rows.add(("restore", user, rating_id))
        rows |= {("suspend", user, None) for user in suspended}
        return rows | {("reinstate", user, None) for user in once_suspended - suspended}


def run_of(spark, ratings):
    """Each product's suspect ratings are one alert, and one case."""
    rows = pd.DataFrame(ratings).assign(rating=1.0, score=-1.0)
    rows = rows.assign(
        time=pd.to_datetime(rows["time"], unit="s", utc=True).dt.as_unit("us"),
        suspicion=rows["is_suspect"].astype(float),
        alert=("a" + rows["product"]).where(rows["is_suspect"]).astype("string"),
    )
    alerts = pd.DataFrame({"product": list(PRODUCTS), "kind": "bomb"})
    alerts = alerts.assign(alert="a" + alerts["product"], case="c" + alerts["product"])
    tables = {"ratings": rows.drop(columns="is_suspect"), "alerts": alerts.drop(columns="kind")}
    tables |= {"cases": alerts[["case", "kind"]], "products": alerts[["product"]]}
    tables["users"] = rows[["user"]].drop_duplicates()
    return Result({name: to_spark(spark, table) for name, table in tables.items()}, {})


def as_file(decisions):
    def moment(seconds):
        return pd.Timestamp(seconds, unit="s", tz="UTC").isoformat()

    def row(each):
        if each.scope == "rating":
            shown = {"as_of": moment(each.name.time), "downloaded_as": each.label}
            return {"user": each.name.user, "product": each.name.product} | shown
        column, letter = {"account": ("user", ""), "alert": ("alert", "a"), "case": ("case", "c")}[
            each.scope
        ]
        return {column: letter + each.name}

    rows = [row(each) | {"label": each.label, "decided_at": moment(each.at)} for each in decisions]
    columns = "user product alert case label as_of decided_at downloaded_as"
    return pd.DataFrame(rows, columns=columns.split()).to_csv(index=False)


def decided(dice, night, seen):
    """Three or four decisions on what that night's report shows."""
    for minute in range(1, dice.randint(4, 5)):
        scope = dice.choice(["rating", "account", "alert", "case", "case"])
        rating = dice.choice([r for r in seen if r.is_suspect or scope in ("rating", "account")])
        name = {"rating": rating, "account": rating.user}.get(scope, rating.product)
        label = dice.choice(["fake", "fake", "fake", "genuine", "protest", "withdrawn"])
        yield Decision(scope, name, label, START + night * DAY + 60 * minute, night)


def next_export(dice, night, ratings, listed, numbers):
    """The site removes most of what is listed. Authors edit and add, and suspicion wavers."""
    now, kept = START + night * DAY - 100, {}
    for rating in ratings:
        if ("remove", rating.user, rating.rating_id) in listed and dice.random() < 0.6:
            continue
        if dice.random() < 0.15:
            rating = rating._replace(text=f"edit {night}", time=dice.choice([now, rating.time]))
        kept[rating[:2]] = rating
    for user, product in dice.sample(
        list(itertools.product(USERS, PRODUCTS)), 16 if not night else 6
    ):
        is_suspect = dice.random() < 0.7
        kept.setdefault(
            (user, product), Rating(user, product, f"r{next(numbers)}", now, "", is_suspect)
        )
    return list(kept.values())


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=THOROUGH) for seed in range(1, 10))]
)
def test_the_takedown_always_equals_the_models(spark, workspace, tmp_path, seed):
    dice, model, numbers = random.Random(seed), Model(), itertools.count()
    nights, runs, late, ledger, listed, actions = [], [], [], None, set(), set()
    (folder := tmp_path / "verdicts").mkdir()
    for night in range(5):
        nights.append(next_export(dice, night, nights[-1] if nights else [], listed, numbers))
        result = run_of(spark, nights[-1])
        runs.insert(0, SeenRun(lambda result=result: result, START + night * DAY))

        # A file may be lost once it has been read, and one may come a day late.
        for file in sorted(folder.iterdir()):
            if dice.random() < 0.4:
                file.unlink()
        today = list(decided(dice, night, nights[-1]))
        arrived, late = (late + today[:2], today[2:]) if dice.random() < 0.5 else (late + today, [])
        (folder / f"{night}.csv").write_text(as_file(arrived))

        files = VerdictFiles.read(spark, str(folder), None, Location(spark, tmp_path / "scratch"))
        ledger = workspace.materialize(
            with_new_verdicts(spark, ledger, files, runs, workspace, False)
        )
        model.read(arrived, nights)
        rows = takedown(ledger, result.ratings, workspace).select("action", "user", "rating_id")
        listed = model.takedown(nights[-1])
        assert sorted(map(tuple, rows.collect()), key=str) == sorted(listed, key=str), night
        actions |= {row[0] for row in listed}
    assert {"remove", "suspend"} <= actions
