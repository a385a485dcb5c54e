"""A made-up result with a flood, a crew and a lone account. Nothing in it is solved or detected."""

import hashlib

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

from fairjudge_spark.detection.recipe import RECIPE
from fairjudge_spark.report.cases import described_cases
from fairjudge_spark.result import Result
from fairjudge_spark.runs.upgrade import upgraded
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.workflows.verdicts import applied, history, with_new_verdicts
from tests.helpers import to_spark

START = pd.Timestamp("2024-01-01 08:00:00.25", tz="UTC")
AWKWARD = ["</script><img src=x onerror=alert(1)>", '=HYPERLINK("a,b")', "{{style}} Zoë"]
FLOOD = [f"new{number}" for number in range(41)]
CREW = [*AWKWARD, *(f"hired{number}" for number in range(9))]
PRAISED = ["lamp", "desk", "sofa"]
FACTS = {
    "input": "a shop",
    "finished_at": "2026-01-01T00:00:00+00:00",
    "read_as": {"scale": [1, 5], "layouts": [{"has_header": False}]},
    "rows": dict.fromkeys(("read", "used", "superseded", "rejected", "ignored"), 0),
    "reject_reasons": {},
    "options": {"ignore_rating": None},
    "grid": vars(Grid([1], [1], [1], [1])),
    "seconds": {},
}


def alert_on(product, side):
    """The id that every release gives it, and that verdict files hold."""
    return "a" + hashlib.sha256(f"{side} {product}".encode()).hexdigest()[:12]


KETTLE = alert_on("kettle", "down")


def wave(users, product, rating, day, days, suspicion):
    times = START + pd.to_timedelta(np.linspace(day, day + days, len(users)), unit="D")
    columns = {"product": product, "rating": float(rating), "suspicion": suspicion}
    return pd.DataFrame({"user": users, **columns, "time": times.floor("us")})


def shop_ratings():
    public = [f"fan{number}" for number in range(80)]
    return pd.concat(
        [
            wave(public[::2], "kettle", 4, 0, 400, 0.0),
            wave(public[1::2], "kettle", 5, 1, 400, 0.0),
            *(wave(public[:20], product, 3, 0, 400, 0.0) for product in PRAISED),
            wave([*CREW, "loner"], "rug", 3, 0, 20, 0.0),
            wave(FLOOD, "kettle", 1, 200, 3, 1.0),
            *(wave(CREW, product, 5, 100, 60, 0.75) for product in PRAISED),
        ],
        ignore_index=True,
    )


def result_of(spark, ratings, **facts):
    """With one alert for each side of a product, to which opening it adds cases and states."""
    time = pd.to_datetime(ratings["time"], utc=True).dt.as_unit("us")
    ratings = ratings.assign(score=(ratings["rating"] - 3) / 2, reliability=0.5, time=time)
    users = ratings.groupby("user")["suspicion"].agg(risk="max", ratings="size").reset_index()
    users.loc[users["user"] == "loner", "risk"] = 0.6
    users = users.sort_values(["risk", "user"], ascending=[False, True])
    users = users.assign(fairness=np.linspace(0.9, 0.4, len(users)), normality=0.5)
    users = users.assign(rank=range(1, len(users) + 1), signal="lockstep")
    users = users.assign(**dict.fromkeys([*RECIPE.names, *["copied"] * ("text" in ratings)], 0.5))

    by_product = ratings.groupby("product")["rating"]
    products = by_product.agg(ratings="size", mean_rating="mean", adjusted_rating="mean")
    others = ratings[ratings["suspicion"] < 0.5].groupby("product")["rating"]
    products = products.assign(clean_rating=others.mean(), clean_count=others.size())
    products = products.assign(is_held=False, rating_without=others.mean())
    products = products.assign(goodness=0.2, normality=0.5).reset_index()

    suspects = ratings[ratings["suspicion"] >= 0.5]
    suspects = suspects.assign(direction=np.where(suspects["score"] > 0, "up", "down"))
    alerts = suspects.groupby(["product", "direction"])["time"]
    alerts = alerts.agg(suspect_ratings="size", first_time="min", last_time="max").reset_index()
    alerts = alerts.merge(products[["product", "mean_rating", "clean_rating"]])
    alerts = alerts.sort_values(["suspect_ratings", "product"], ascending=[False, True])
    alerts = alerts.assign(rank=range(1, len(alerts) + 1), evidence="Too many at once.")
    alerts["alert"] = list(map(alert_on, alerts["product"], alerts["direction"]))

    tables = {"users": users, "products": products, "ratings": ratings, "alerts": alerts}
    tables["rejects"] = pd.DataFrame({"row": ["?"], "file": ["a"], "reason": ["no user"]})
    network = {name: len(tables[name]) for name in ("users", "products", "ratings")}
    facts = FACTS | {"network": network} | facts
    result = Result({name: to_spark(spark, table) for name, table in tables.items()}, facts)
    return upgraded(result)


def cases_in(result, workspace, product=None):
    """The open ones, as the report describes them."""
    wanted = F.lit(True) if product is None else F.col("product") == product
    described = described_cases(result, wanted, workspace).described
    return [case for case in described if not case["is_settled"]]


def ledger_of(result, files, workspace):
    """The result's own, with the verdicts of `files` added."""
    runs = history(result)
    return with_new_verdicts(result.spark, result.ledger, files, runs, workspace, is_kept=False)


def judged(result, files, workspace):
    return applied(result, ledger_of(result, files, workspace), False, workspace)


def by_action(rows):
    """A takedown as sets of "user product" and of "user"."""
    pairs = rows["user"] + rows["product"].radd(" ").fillna("")
    return pairs.groupby(rows["action"]).agg(set).to_dict()
