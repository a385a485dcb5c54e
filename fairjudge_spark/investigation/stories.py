"""A case in one plain sentence."""

from __future__ import annotations

from collections.abc import Sequence

from fairjudge_spark.investigation.cases import Case
from fairjudge_spark.investigation.names import Names
from fairjudge_spark.words import counted

_MOST = 0.8  # With this share of new, or of established, accounts the whole case is called so.
_DAY = 86_400
_UNITS = (("year", 365 * _DAY), ("month", 30 * _DAY), ("week", 7 * _DAY), ("day", _DAY))
_SHORT_UNITS = (("hour", 3_600), ("minute", 60))


def sentence(case: Case, scale: Sequence[float], names: Names) -> str:
    lead = case["products"][0]
    product = names.label("product", lead["product"])
    if case["targets"] == 1:
        deed, subject = f"gave {product} {_ratings(case, scale)}", "its rating"
    else:
        deed, subject = _pushes(case, scale), f"the rating of {product}"
    effect = _effect(lead["without"], lead["mean_rating"])
    return f"{_accounts(case)} {deed}{_duration(case)}; {subject} {effect}."


def _accounts(case: Case) -> str:
    size, new = case["size"], case["new_accounts"]
    if case["first_time"] is None:
        return counted(size, "account")
    if new >= _MOST * size:
        return counted(size, "new account" if new == size else "mostly new account")
    if size - new >= _MOST * size:
        return counted(size, "established account" if not new else "mostly established account")
    return f"{counted(size, 'account')}, {new:,} of them new,"


def _ratings(case: Case, scale: Sequence[float]) -> str:
    low, high = case["lowest"], case["highest"]
    values = f"{low:g}" if low == high else f"{low:g} {'or' if high - low == 1 else 'to'} {high:g}"
    if scale[0] >= 0 and scale[1] == 5:
        return "1 star" if values == "1" else f"{values} stars"
    return f"a rating of {values}"


def _pushes(case: Case, scale: Sequence[float]) -> str:
    if case["up"] and case["down"]:
        return f"pushed {counted(case['up'], 'product')} up and {case['down']:,} down"
    return f"gave {_ratings(case, scale)} to {counted(case['targets'], 'product')}"


def _duration(case: Case) -> str:
    if case["first_time"] is None:
        return ""
    seconds = case["last_time"] - case["first_time"]
    if case["first_time"] % _DAY == 0 and seconds % _DAY == 0:  # Dates: the last day counts too.
        seconds += _DAY
    for unit, length in (*_UNITS, *_SHORT_UNITS):
        if seconds >= 2 * length or seconds == length:
            return f" in {counted(round(seconds / length), unit)}"
    return " within two minutes"


def _effect(clean: float | None, mean: float) -> str:
    if clean is None:
        return f"of {mean:.1f} rests on suspect ratings alone"
    digits = 1 if abs(mean - clean) >= 0.1 else 2
    before, after = f"{clean:.{digits}f}", f"{mean:.{digits}f}"
    if before == after:
        return f"stayed at {mean:.1f}"
    return f"{'rose' if mean > clean else 'fell'} from {before} to {after}"
