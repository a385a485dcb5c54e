"""How well alerts and `clean_rating` recover what a simulation planted."""

from __future__ import annotations

from typing import Any

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.runtime.compat import to_arrow
from fairjudge_spark.words import counted, table

MAX_TARGETS = 100_000  # They are held on the driver.
FEWEST_RATINGS = 10  # Of a bystander whose move is measured.
_COLUMNS = ("product", "campaign", "honest", "honest_mean", "planted_mean")


def assess_targets(targets: DataFrame, products: DataFrame, alerts: DataFrame) -> dict[str, Any]:
    """Undone is 1 - (the error of `clean_rating`) / (the planted shift), so overshooting costs."""
    if missing := [name for name in _COLUMNS if name not in targets.columns]:
        raise InputError(Option("targets"), f" has no {missing[0]}. Give the table from simulate.")
    product = F.col("product").cast("string").alias("product")
    targets = targets.select(product, *_COLUMNS[1:])
    products = products.select(product, "ratings", "mean_rating", "clean_rating")
    rows = to_arrow(targets.join(products, "product", "left").limit(MAX_TARGETS + 1)).to_pandas()
    if len(rows) > MAX_TARGETS:
        raise InputError(f"There are over {MAX_TARGETS:,} targets. Plant fewer.")
    if rows["ratings"].isna().any():
        raise InputError(
            "Some targets are not in the run. Score the simulation's own ratings, or check ",
            *(Option("targets"), "."),
        )
    attacked = rows[~rows["honest"].astype(bool)]
    look_alikes = set(rows["product"]) - set(attacked["product"])

    best = alerts.groupBy(product).agg(F.min("rank").alias("rank"))
    first = {row.product for row in best.orderBy("rank").head(2 * attacked["product"].nunique())}
    alerted = {row.product for row in best.join(targets, "product", "left_semi").collect()}
    bystanders = products.where(F.col("ratings") >= FEWEST_RATINGS).join(
        targets.where(~F.col("honest")), "product", "left_anti"
    )
    move = F.abs(F.col("clean_rating") - F.col("mean_rating"))
    others, mean_move = bystanders.select(F.count("*"), F.avg(move)).collect()[0]

    def measures(rows: pd.DataFrame) -> dict[str, Any]:
        rows = rows.drop_duplicates("product")
        shift = (rows["planted_mean"] - rows["honest_mean"]).abs().sum()
        clean = rows["clean_rating"].fillna(rows["planted_mean"])
        error = (clean - rows["honest_mean"]).abs().sum()
        return {
            "targets": len(rows),
            "alerted": int(rows["product"].isin(alerted).sum()),
            "among_first_2n": int(rows["product"].isin(first).sum()),
            "shift_undone": float(1 - error / shift) if shift else None,
        }

    return measures(attacked) | {
        "other_products": others,
        "mean_move_of_others": mean_move,
        "look_alikes": len(look_alikes),
        "look_alikes_alerted": len(look_alikes & alerted),
        "campaigns": {name: measures(own) for name, own in attacked.groupby("campaign")},
    }


def targets_in_words(found: dict[str, Any]) -> str:
    lines = []
    if count := found["targets"]:
        lines.append(
            f"Of {counted(count, 'targeted product')}, {found['alerted']:,} have an alert, and "
            f"{found['among_first_2n']:,} are among the first {2 * count:,} alerted products."
        )
    if found["shift_undone"] is not None:
        lines.append(f"clean_rating undoes {found['shift_undone']:.0%} of their shift.")
    if found["mean_move_of_others"] is not None:
        lines.append(
            f"It moves the {counted(found['other_products'], 'other product')} with "
            f"{FEWEST_RATINGS} or more ratings by {found['mean_move_of_others']:.3f} on average."
        )
    if found["look_alikes"]:
        lines.append(
            f"Of {counted(found['look_alikes'], 'product')} with honest look-alikes, "
            f"{found['look_alikes_alerted']:,} have an alert."
        )
    if rows := [[name, *values.values()] for name, values in found["campaigns"].items()]:
        lines.append(table(["campaign", "targets", "alerted", "in first 2n", "undone"], rows))
    return "\n".join(lines)
