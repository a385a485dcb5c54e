"""What it takes to add a signal, and a column for it."""

import pytest
from chispa import assert_df_equality
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import Calendar
from fairjudge_spark.detection.recipe import Recipe
from fairjudge_spark.detection.signals import SIGNALS, by_name
from fairjudge_spark.detection.site import Signal, site_of
from fairjudge_spark.ingest.ratings import IngestOptions
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.schema import Attribute
from fairjudge_spark.solver.grid import Grid
from fairjudge_spark.workflows.score import score_source
from fairjudge_spark.workflows.stages import ScoreOptions

TEXT = Attribute("text", "rating", "string")
AGE = Attribute("age", "user", "double")
SELLER = Attribute("seller", "product", "string")
DEVICE = Attribute("device", "rating", "string")


def _paid(site):
    is_paid = F.col("text").contains("paid") & (F.col("seller") == "acme")
    return site.ratings.where(is_paid).selectExpr("user_key", "product_key", "0.5d AS suspicion")


NEW = [
    Signal("paid", "", needs=(TEXT, SELLER), of_ratings=_paid),
    Signal("young", "", needs=(AGE,), of_accounts=lambda _: F.coalesce(1 / F.col("age"), F.lit(0))),
    Signal("shared", "", needs=(DEVICE,), of_accounts=lambda _: F.col("device")),
]


def test_a_declared_column_reaches_the_signal_that_needs_it(spark, workspace, monkeypatch):
    for signal in NEW:
        monkeypatch.setitem(SIGNALS, signal.name, signal)
    rows = [
        ("a", "x", 5, "I was paid", "2", None),
        ("a", "y", 4, "fine", "", "other"),
        ("b", "x", 1, "", "4", "acme"),
        ("c", "y", 3, "paid", None, None),
    ]
    columns = ["user", "product", "rating", "Body", "days", "shop"]
    source = Source.of(spark.createDataFrame(rows, columns))
    reading = IngestOptions(attributes={TEXT: "body", AGE: "days", SELLER: "shop"})
    options = ScoreOptions(Grid([1], [0], [1], [0]), recipe=Recipe.of(NEW))
    result = score_source(source, reading, options, workspace)

    expected = spark.createDataFrame(
        [("a", 0.75, 0.5, 0.5, 0.0), ("b", 0.25, 0.0, 0.25, 0.0), ("c", 0.0, 0.0, 0.0, 0.0)],
        ["user", "risk", "paid", "young", "shared"],
    )
    found = result.users.select(expected.columns)
    assert_df_equality(found, expected, ignore_row_order=True, ignore_nullable=True)
    assert Recipe.recorded_in(result.facts).any_of == ["paid", "young", "shared"]


@pytest.mark.parametrize("name", ["crew", "fairness"])
def test_a_signal_cannot_take_a_name_that_is_in_use(name):
    with pytest.raises(ValueError, match=f"already a column '{name}'"):
        by_name(*SIGNALS.values(), Signal(name, ""))


def test_two_signals_cannot_give_one_name_to_what_they_measure(spark, workspace):
    row = spark.sql("SELECT 1L user_key, 1L product_key, 1d score, now() time, 1d fairness")
    rival = Signal("rival", "", norms=lambda: {"newcomer_share": F.lit(1)})
    site = site_of(row, Calendar.of(row), [SIGNALS["flood"], rival], {}, workspace)
    with pytest.raises(ValueError, match="Two signals measure something called 'newcomer_share'"):
        site.with_fairness(row)
