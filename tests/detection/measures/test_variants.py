import pandas as pd

from fairjudge_spark.detection.measures.calendar import DAY, Calendar
from fairjudge_spark.detection.measures.context import in_context, with_families
from tests.helpers import to_spark


def test_which_products_are_a_family(spark, workspace):
    def rated(product, users, day=lambda user: 20 * user, score=lambda user: user % 3 - 1.0):
        return [(user, product, score(user), day(user)) for user in users]

    def praise(_):
        return 1.0

    rows = [
        *rated(1, range(40)) + rated(2, range(39)) + rated(3, range(10)),  # Sizes of one shirt.
        *rated(4, range(40), day=lambda user: 20 * user + 1),  # Its buyers rated this too.
        *rated(5, range(100, 150), lambda _: 7, praise),  # A best seller, and a crew's target.
        *rated(6, range(100, 110), lambda _: 7, praise),
        *(row for p in (11, 12) for row in rated(p, range(700, 730), lambda _: 9, praise)),
        # A crew's targets, each of which has a few honest reviews of its own.
        *(row for p in range(40, 50) for row in rated(p, range(400, 430), score=praise)),
        *(row for p in range(40, 50) for row in rated(p, [100 * p, 100 * p + 1])),
        *(row for p in range(20, 26) for row in rated(p, [500, 501], score=praise)),
        *rated(30, [*range(20), *range(600, 660)]),  # Half of them rated a best seller that day.
        *(row for p in (7, 8) for row in rated(p, range(200, 210), lambda _: None)),
        *(row for p in (9, 10) for row in rated(p, range(300, 310), lambda _: None, praise)),
    ]
    table = pd.DataFrame(rows, columns=["user_key", "product_key", "score", "day"])
    ratings = to_spark(spark, table).selectExpr("*", f"timestamp_seconds(day * {DAY}) AS time")
    context = with_families(in_context(ratings, Calendar.of(ratings), workspace), None, workspace)
    members = context.families.select("product_key", "family_key").collect()
    assert dict(members) == {1: 1, 2: 1, 3: 1, 7: 7, 8: 7} | dict.fromkeys(range(20, 26), 20)
    assert context.totals.ratings == len(rows) - 39 - 10 - 10 - 10
