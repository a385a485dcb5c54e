"""What it takes to add a signal."""

import pytest
from pyspark.sql import functions as F

from fairjudge_spark.detection.measures.calendar import Calendar
from fairjudge_spark.detection.measures.context import in_context
from fairjudge_spark.detection.recipe import Recipe
from fairjudge_spark.detection.signals import SIGNALS, by_name
from fairjudge_spark.detection.site import Signal, site_of


def test_a_recipe_has_the_signals_whose_columns_are_named():
    plain = Recipe.for_site().names
    assert len(plain) == 8
    assert Recipe.for_site({"text", "seller", "feature"}).names == [*plain, "copied", "spread"]


@pytest.mark.parametrize("name", ["crew", "fairness"])
def test_a_signal_cannot_take_a_name_that_is_in_use(name):
    with pytest.raises(ValueError, match=f"already a column '{name}'"):
        by_name(*SIGNALS.values(), Signal(name, ""))


def test_two_signals_cannot_give_one_name_to_what_they_measure(spark, workspace):
    row = spark.sql("SELECT 1L user_key, 1L product_key, 1d score, now() time")
    rival = Signal("rival", "", norms=lambda: {"by_newcomers": F.lit(1)})
    context = in_context(row, Calendar.of(row), workspace)
    with pytest.raises(ValueError, match="Two signals measure something called 'by_newcomers'"):
        site_of(context, {}, [rival], {}, workspace)
