"""A case in one plain sentence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from fairjudge_spark.detection.measures.calendar import DAY, HOUR, QUARTER_HOUR
from fairjudge_spark.report.cases import Case
from fairjudge_spark.report.names import Names
from fairjudge_spark.verdicts.case_ratings import EDITED, OPENED
from fairjudge_spark.words import counted, span

_MOST = 0.8  # With this share of new, or of established, accounts the whole case is called so.


def sentence(case: Case, scale: Sequence[float], names: Names) -> str:
    if case["kind"] == EDITED:
        edits = counted(case["suspects"], "rating")
        return f"This case has the new version of {edits} that a person had judged fake."
    lead = case["products"][0]
    product = names.label("product", lead["product"])
    if case["kind"] == OPENED:
        return f"{product} was opened by hand. Choose which of its ratings to judge."
    if case["targets"] == 1:
        deed, subject = f"gave {product} {_ratings(case, scale)}", "its rating"
    else:
        deed, subject = _pushes(case, scale), f"the rating of {product}"
    return f"{_accounts(case)} {deed}{_duration(case)}; {subject} {_effect(lead)}."


def _accounts(case: Case) -> str:
    size, new = case["size"], case["new_accounts"]
    if case["first_time"] is None:
        return counted(size, "account")
    # An old account may have only just begun to rate.
    noun = "reviewer" if any(each.get("made") for each in case.get("accounts", ())) else "account"
    if new >= _MOST * size:
        return counted(size, f"{'mostly ' * (new < size)}new {noun}")
    if size - new >= _MOST * size:
        return counted(size, f"{'mostly ' * (new > 0)}established {noun}")
    return f"{counted(size, noun)}, {new:,} of them new,"


def _ratings(case: Case, scale: Sequence[float]) -> str:
    low, high = case["lowest"], case["highest"]
    values = f"{low:g}" if low == high else f"{low:g} {'or' if high - low == 1 else 'to'} {high:g}"
    if scale[0] >= 0 and scale[1] == 5:
        return "1 star" if values == "1" else f"{values} stars"
    return f"a rating of {values}"


def _pushes(case: Case, scale: Sequence[float]) -> str:
    """What was given, and not how a mean moved: four stars lower a product that has five."""
    if case["up"] and case["down"]:
        praised = counted(case["up"], "product")
        return f"gave high ratings to {praised} and low ones to {case['down']:,}"
    ratings, products = _ratings(case, scale), counted(case["targets"], "product")
    return f"gave {ratings} to {products}" if "star" in ratings else f"gave {products} {ratings}"


def _duration(case: Case) -> str:
    if case["first_time"] is None:
        return ""
    count, seconds = case["timed"], case["last_time"] - case["first_time"]
    # Dates: the last day counts too. Midnight is on a quarter hour in every time zone.
    last_day = DAY * (
        case["first_time"] % QUARTER_HOUR == 0
        and seconds % DAY in (0, HOUR, DAY - HOUR)
        and seconds != HOUR
    )
    if 2 * (case["seconds_without_outliers"] + last_day) < seconds + last_day:
        count, seconds = case["timed_without_outliers"], case["seconds_without_outliers"]
    within = span(seconds + last_day)
    if count == case["suspects"]:
        return f" {within}"
    return f" ({count:,} of the {case['suspects']:,} ratings came {within})"


def _effect(product: dict[str, Any]) -> str:
    """Its figures are those of the table `products`."""
    without, mean, own = product["without"], product["mean_rating"], product["suspects"]
    if own == product["ratings"]:
        return f"of {mean:.1f} rests on them alone"
    if product["is_held"]:
        return f"is {mean:.1f}, and these ratings still count in it until a person decides"
    if without is None:
        return f"is {mean:.1f}"
    digits = 1 if abs(mean - without) >= 0.1 else 2
    now, otherwise = f"{mean:.{digits}f}", f"{without:.{digits}f}"
    if product["clean_count"] != product["ratings"] - own:  # It leaves out others too.
        return f"is {now}, and its clean rating is {otherwise}"
    if now == otherwise:
        volume = ": they add only volume" if product["side"] == "up" else ""
        return f"is {mean:.1f} with or without them{volume}"
    return f"is {now}, and would be {otherwise} without them"


def both_sides(product: dict[str, Any]) -> str | None:
    """Where the clean rating is held, since no baseline shows which side is right."""
    if not product["is_held"] or product["rating_without"] is None:
        return None
    return (
        f"These average {product['given']:.1f}, and the ratings that are not suspect "
        f"{product['rating_without']:.1f}. "
        "The product has no record of usual ratings that shows which side is right."
    )
