import pandas as pd
import pytest

from fairjudge_spark.evaluation.targets import assess_targets
from tests.helpers import refused, to_spark


def test_the_measures_on_a_worked_example(spark):
    def frame(header, *rows):
        return to_spark(spark, pd.DataFrame(rows, columns=header.split()))

    targets = frame(
        "product campaign honest honest_mean planted_mean",
        (1, "bomb", False, 4.0, 3.0),
        (2, "flood", False, 2.0, 3.0),
        (3, "sale", True, 4.0, 4.0),
    )
    products = frame(
        "product ratings mean_rating clean_rating",
        ("1", 50, 3.0, 4.25),  # It overshoots by a quarter.
        ("2", 50, 3.0, 2.25),
        ("3", 10, 4.0, 3.9),
        ("4", 10, 4.0, 4.3),
        ("5", 9, 4.0, 1.0),
    )
    alerts = frame("product rank", *zip("113452", range(1, 7), strict=True))
    found = assess_targets(targets, products, alerts)
    assert found.pop("campaigns")["flood"]["among_first_2n"] == 0
    assert found == pytest.approx(
        {"targets": 2, "alerted": 2, "among_first_2n": 1, "shift_undone": 0.75}
        | {"other_products": 2, "mean_move_of_others": 0.2}
        | {"look_alikes": 1, "look_alikes_alerted": 1}
    )
    with refused("not in the run.*--targets"):
        assess_targets(targets, products.where("product != '2'"), alerts)
