"""A shop with one plain case of each attack and look-alike. It does not use the simulator."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fairjudge_spark.detection.measures.calendar import Calendar
from fairjudge_spark.detection.measures.context import in_context
from fairjudge_spark.detection.recipe import RECIPE
from fairjudge_spark.detection.risk import detect, survey
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.runtime.lineage import ExecutorWorkspace
from fairjudge_spark.schema import KEYS
from tests.helpers import to_spark

DAY, OPENING, DAYS, PRODUCTS = 86_400, 1_600_041_600, 700, 400
HONEST = ["", "sale", "decline", "fans", "joiner", "daily", "clicker"]
QUALITY = np.random.default_rng(0).uniform(3.2, 4.4, PRODUCTS)
QUALITY[:10], QUALITY[30:60] = 4.4, 2.9
# Products from 30 on are poor and small enough to be worth praising.
CREW_LIST, FANS_LIST, RING_LIST = range(30, 38), range(70, 76), range(40, 46)
BOMBED, LAUNCHED, PRAISED, ON_SALE, DECLINING, SHILLED = 5, PRODUCTS, 50, 52, 8, 55
PADDED, MARKET = 9, range(500, 512)  # Praise moves neither.
TARGETS = [BOMBED, LAUNCHED, PRAISED, SHILLED, *CREW_LIST, *RING_LIST]


def make_shop():
    random, rows = np.random.default_rng(1), []
    popularity = 1 / (np.arange(PRODUCTS) + 8.0) ** 1.3

    def opinion(product):
        return np.clip(np.rint(QUALITY[product] + random.normal(0, 1)), 1, 5)

    def add(kind, user, product, stars, day):
        rows.append((user, product, float(stars), OPENING + int(day * DAY), kind))

    def browse(kind, user, days):
        for product, day in zip(
            random.choice(PRODUCTS, len(days), False, popularity / popularity.sum()),
            days,
            strict=True,
        ):
            is_worse = product == DECLINING and day > 500
            stars = max(1, opinion(product) - 3 * is_worse)
            add("decline" if is_worse and not kind else kind, user, product, stars, day)

    for member in range(1_200):
        browse("", f"member{member}", random.uniform(0, DAYS, 2 + member % 9))
    for number in range(1_500):
        browse("", f"once{number}", random.uniform(0, DAYS, 1))

    for member in range(40):
        for product in CREW_LIST:
            if random.random() < 0.75:
                add("crew", f"member{member}", product, 5, random.uniform(50, 650))
        for product in FANS_LIST:
            fond = max(opinion(product), opinion(product))
            add("fans", f"member{member + 100}", product, fond, random.uniform(0, DAYS))
        add("bomb", f"bomb{member}", BOMBED, 1, random.uniform(300, 303))
        add("praise", f"praise{member}", PRAISED, 5, random.uniform(200, 210))
        add("launch", f"launch{member}", LAUNCHED, 1, random.uniform(400, 401.5))
        add("", f"member{member + 200}", LAUNCHED, opinion(0), random.uniform(402, DAYS))
        for buyer in ("a", "b"):
            add("sale", f"sale{buyer}{member}", ON_SALE, opinion(ON_SALE), random.uniform(90, 95))
        add("shill", f"shill{member}", SHILLED, 5, random.uniform(0, DAYS))
        for product in random.choice(PRODUCTS, 30, False):
            add(
                "shill", f"shill{member}", product, round(QUALITY[product]), random.uniform(0, DAYS)
            )
    for member in range(10):
        for product in RING_LIST:
            add("ring", f"ring{member}", product, 5, 10 * product + random.uniform(0, 0.1))
        browse("ring", f"ring{member}", random.uniform(0, DAYS, 5))
        browse("joiner", f"joiner{member}", 50 * member + random.exponential(30 / DAY, 50).cumsum())
    # Over a tenth of the site's runs of gaps are the farm's.
    for member in range(60):
        browse("script", f"script{member}", 7.3 + 9 * member + np.arange(16) * 20 / DAY)
    browse("daily", "daily", np.arange(100, 160))
    for product in np.flatnonzero(QUALITY[:150] > 4)[:12]:
        add("smear", "smearer", product, 1, random.uniform(0, DAYS))

    for member in range(50):
        add("volume", f"volume{member}", PADDED, 5, random.uniform(500, 505))
    for member in range(45):
        jobs = [*MARKET[member % 3 :: 3], *random.choice(range(600, 700), 5, False)]
        for product in jobs:
            add("paid", f"paid{member}", product, random.choice([4, 5]), random.uniform(0, DAYS))
    for member in range(12):
        browse("cron", f"cron{member}", 11 + 50 * member + np.arange(16) / 32)
    for member in range(3):
        seconds = random.choice([2, 3, 3, 4], 60).cumsum() + 0.5
        browse("clicker", f"clicker{member}", 3.75 + 55 * member + seconds / DAY)

    shop = pd.DataFrame(rows, columns=["user", "product", "rating", "seconds", "kind"])
    return shop.drop_duplicates(["user", "product"], ignore_index=True)


class Detected(NamedTuple):
    users: pd.DataFrame  # With `kind`: the attack or look-alike that the account took part in.
    ratings: pd.DataFrame  # With `suspicion`, and the `signal` and `family` of a suspected one.


def detect_in(spark, shop, recipe=RECIPE, keys=lambda numbers: numbers):
    """`keys` turns the numbers of the users and the products into others."""
    numbers, names = pd.factorize(shop["user"], sort=True)
    keyed = shop.assign(user_key=keys(numbers), product_key=keys(shop["product"]))
    ratings = to_spark(spark, keyed).selectExpr(
        "user_key", "product_key", "(rating - 3) / 2 AS score", "timestamp_seconds(seconds) AS time"
    )
    users = ratings.selectExpr("user_key", "0.5d AS fairness").distinct()
    with ExecutorWorkspace() as workspace:
        context = in_context(ratings, Calendar.of(ratings), workspace)
        found = detect(survey(context, workspace, recipe), users, workspace)
        tables = found.users, found.suspects.drop("watched", "repeats")
        users, suspects = (to_arrow(table).to_pandas() for table in tables)
    users.insert(
        0,
        "user",
        users.pop("user_key").map(dict(zip(keys(np.arange(len(names))), names, strict=True))),
    )
    suspects["family"] = suspects.pop("family_key").map(
        keyed.groupby("product_key")["product"].first()
    )
    taking_part = shop[shop["kind"] != ""].sort_values("kind").drop_duplicates("user")
    users = users.merge(taking_part[["user", "kind"]], how="left").fillna({"kind": ""})
    judged = keyed.merge(suspects, how="left").fillna({"suspicion": 0.0}).drop(columns=KEYS)
    return Detected(
        users.sort_values("user", ignore_index=True),
        judged.sort_values(["user", "product"], ignore_index=True),
    )


def caught(detected, kind, signal):
    """The share of a kind's accounts whose signal passes a half."""
    return (detected.users.query("kind == @kind")[signal] > 0.5).mean()
