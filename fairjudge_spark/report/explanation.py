"""An account's dossier, in words."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import Any

from fairjudge_spark.detection.recipe import Recipe
from fairjudge_spark.detection.signals import MEANINGS, NAMES
from fairjudge_spark.report.cases import Case
from fairjudge_spark.report.dossiers import Dossier, by_the_clock
from fairjudge_spark.report.names import Names
from fairjudge_spark.report.sentences import both_sides
from fairjudge_spark.report.timelines import PERIODS
from fairjudge_spark.result import Result
from fairjudge_spark.words import counted, day_of, printable, table

_ROWS_SHOWN = 10
_PARTS = {
    "evidence": "from its ratings",
    "normality": "from how ordinary the gaps between its ratings are",
    "cold_start": "from the starting value that all get, which fades with more ratings",
}


def in_words(dossier: Dossier, side: str, result: Result, names: Names) -> str:
    opening = _user(dossier, result, names) if side == "user" else _product(dossier, names)
    rings = _rings(dossier, side) if result.rings else "Rings have not been looked for."
    return "\n\n".join((*opening, _score(dossier, side, names), _rhythm(dossier, side), rings))


def _user(dossier: Dossier, result: Result, names: Names) -> list[str]:
    users = result.facts["network"]["users"]
    signals = ", ".join(f"{name} {dossier[name]:.3f}" for name in NAMES if name in dossier)
    verdict = f'Nothing stands out. Its strongest signal is "{dossier["signal"]}".'
    if dossier["risk"] >= 0.5:
        verdict = f'The signal is "{dossier["signal"]}". {MEANINGS[dossier["signal"]]}'
    if (chance := dossier.get("unfair_probability")) is not None:
        is_true = result.facts.get("learning", {}).get("calibrated")
        kind = "chance" if is_true else "uncalibrated chance"
        verdict += f"\nBy the verdicts so far, its {kind} of being unfair is {chance:.2f}."
    opening = (
        f"User {printable(names.label('user', dossier['id']))} "
        f"ranks {dossier['rank']:,} of {users:,}, with a risk of "
        f"{dossier['risk']:.3f}.\n{verdict}\n"
        f"{Recipe.recorded_in(result.facts).in_words()}: {signals}."
    )
    cases = (_heading(case) for case in dossier["cases"][:_ROWS_SHOWN])
    return [
        opening,
        "\n".join([*dossier["usual"], *_decisions(dossier)]),
        *_taken_down(dossier, names),
        *cases,
    ]


def removed_in_words(dossier: Dossier, names: Names) -> str:
    opening = f"User {printable(names.label('user', dossier['id']))} is not in this run."
    return "\n\n".join(["\n".join([opening, *_decisions(dossier)]), *_taken_down(dossier, names)])


def _taken_down(dossier: Dossier, names: Names) -> list[str]:
    columns = ["rating", "verdict", "case", "rating_id", "text"]
    ratings = dossier["taken_down"]
    columns = [name for name in columns if any(each[name] is not None for each in ratings)]
    rows = [
        [names.label("product", each["product"]), _when(each["time"]), *map(each.get, columns)]
        for each in ratings
    ]
    shown = table(["product", "time (UTC)", *columns], rows)
    return [f"Its judged ratings that the export no longer has:\n{shown}"] * bool(rows)


def _decisions(dossier: Dossier) -> list[str]:
    def said(decision: dict[str, Any]) -> str:
        what = f"Its part in case {decision['case']}" if decision["case"] else "It"
        who = f" by {decision['decided_by']}" if decision["decided_by"] else ""
        when = f" on {day_of(decision['decided_at'])}" if decision["decided_at"] else ""
        why = f": {decision['reason']}" if decision["reason"] else ""
        return printable(f"{what} was judged {decision['label']}{who}{when}{why}.")

    return list(map(said, dossier["decisions"]))


def _heading(case: Case) -> str:
    state = ", decided" if case["is_settled"] else ""
    lines = [f"Case {case['case']}{state}: {printable(case['sentence'])}"]
    lead = case["products"][0]
    return "\n".join(filter(None, [*lines, both_sides(lead), lead.get("pace")]))


def _product(dossier: Dossier, names: Names) -> list[str]:
    lines = [
        f"Product {printable(names.label('product', dossier['id']))} has a mean rating of "
        f"{dossier['mean_rating']:.2f}, or {dossier['adjusted_rating']:.2f} with each rating "
        "weighted by its reliability."
    ]
    if dossier.get("clean_rating") is not None:
        count = dossier["clean_count"]
        basis = "" if count is None else f", the mean of {counted(count, 'rating')}"
        held = " It keeps the suspect ones until a person decides." * bool(dossier["is_held"])
        lines.append(f"Its clean rating is {dossier['clean_rating']:.2f}{basis}.{held}")
    if (family := dossier.get("family")) is not None:
        lines.append(f"It is judged with its family, {printable(family)}, as one product.")
    if (seller := dossier.get("seller")) is not None:
        lines.append(f"Its seller is {printable(seller)}.")
    if dossier["alerts"] == []:
        lines.append(
            "It has no alert."
            if family is None and seller is None
            else "It has no alert of its own."
        )
    for alert in dossier["alerts"] or ():
        judged = f", judged {alert['verdict']}" if alert.get("verdict") else ""
        heading = f"Alert {alert['rank']:,} ({alert['direction']}, {alert['state']}{judged})"
        lines.append(f"{heading}: {printable(alert['evidence'])}")
    for lead in dossier["watchlist"]:
        lines.append(f"It is on the watchlist. {lead['reason']} {lead['evidence']}")
    lines += filter(None, [dossier.get("shortfall")])
    cases = (_case(case, names) for case in dossier["cases"])
    return ["\n".join(lines), *cases, *_history(dossier, names)]


def _history(dossier: Dossier, names: Names) -> list[str]:
    parts = []
    if periods := [
        [day_of(each["from"]), *list(each.values())[1:]] for each in dossier["over_time"]
    ]:
        shown = table(["from (UTC)", "high", "low", "mean so far"], periods)
        parts.append(f"Its ratings over time:\n{shown}")
    if features := dossier.get("features"):
        parts.append("\n  ".join(["Its raters:", *features]))
    if judged := dossier["raters_judged"]:
        counts = " and ".join(f"{count:,} {label}" for label, count in sorted(judged.items())[::-1])
        unfair = ", ".join(
            printable(names.label("user", each)) for each in dossier["unfair_raters"]
        )
        parts.append(
            f"Of its raters, people have judged {counts}." + f" Unfair: {unfair}." * bool(unfair)
        )
    if texts := dossier.get("latest_texts"):
        parts.append(f"Its latest texts:\n{table(list(texts[0]), [[*t.values()] for t in texts])}")
    return parts


def _case(case: Case, names: Names) -> str:
    own, *others = case["products"]
    parts = [_heading(case)]
    if features := case.get("features"):
        parts.append("\n  ".join(["Its accounts:", *(each["text"] for each in features)]))
    if own["start"] is not None:
        parts.append(f"The periods with the most suspect ratings:\n{_periods(own)}")
    if others:
        columns = ("direction", "suspects", "without", "mean_rating")
        rows = [[names.label("product", p["product"]), *map(p.get, columns)] for p in others]
        if rest := len(rows[_ROWS_SHOWN:]):
            rows[_ROWS_SHOWN:] = [[f"({rest:,} more)", None, None, None, None]]
        header = ["product", "direction", "suspect", "clean", "mean"]
        parts.append(f"The same accounts also rated:\n{table(header, rows)}")
    rows = [
        [names.label("user", each["id"]), each["risk"], each["acts"], each["ratings"]]
        for each in case["accounts"][:_ROWS_SHOWN]
    ]
    if rest := case["size"] - len(rows):
        rows.append([f"({rest:,} more)", None, None, None])
    parts.append(f"Who took part:\n{table(['user', 'risk', 'in this case', 'ratings'], rows)}")
    return "\n\n".join([*parts, *_exhibits(case)])


def _exhibits(case: Case) -> list[str]:
    shown = {
        "sellers": ("Whose products they are", ("seller", "products", "ratings")),
        "links": ("The links that they share", ("column", "link", "in_case", "accounts")),
        "texts": ("What they wrote; a group's texts are alike", ("user", "group", "text")),
    }
    return [
        f"{title}:\n{table(columns, [[*map(row.get, columns)] for row in rows[:_ROWS_SHOWN]])}"
        for name, (title, columns) in shown.items()
        if (rows := case.get(name))
    ]


def _periods(product: dict[str, Any]) -> str:
    length = (product["end"] - product["start"]) / PERIODS
    rows: list[list[Any]] = [
        [_when(product["start"] + int(period * length)), up + down, sum(suspects), clean, mean]
        for period, up, down, *suspects, mean, clean in product["periods"]
        if any(suspects)
    ]
    busiest = sorted(sorted(rows, key=lambda row: row[2], reverse=True)[:_ROWS_SHOWN])
    return table(["from (UTC)", "ratings", "suspect", "without, so far", "with, so far"], busiest)


def _score(dossier: Dossier, side: str, names: Names) -> str:
    score, other = ("fairness", "product") if side == "user" else ("goodness", "user")
    parts = "\n".join(f"  {dossier['parts'][part]:6.3f}  {text}" for part, text in _PARTS.items())
    rows = [
        [
            names.label(other, r["other"]),
            f"{r['rating']:g}",
            r["consensus"],
            r["reliability"],
            r["cost"],
            _when(r["time"]),
        ]
        for r in dossier["costliest"]
    ]
    if rest := dossier["ratings"] - len(rows):
        cost = dossier["lost"] - sum(rating["cost"] for rating in dossier["costliest"])
        rows.append([f"({rest:,} more)", None, None, None, cost, None])
    return (
        f"Its {score} of {dossier[score]:.3f} is the sum of:\n{parts}\n\n"
        f"At their best, its {counted(dossier['ratings'], 'rating')} would have added "
        f"{dossier['lost']:.3f} more. These lowered its {score} most:\n"
        + table([other, "rating", "consensus", "reliability", "cost", "time (UTC)"], rows)
    )


def _rhythm(dossier: Dossier, side: str) -> str:
    if dossier["median_gap"] is None:
        return "It has no rhythm: fewer than two of its ratings have a time."
    own, everyones = list(dossier["gaps"]), list(dossier["everyones_gaps"])
    bands = by_the_clock(everyones, own)
    shares = ([f"{count / sum(counts):4.0%}" for count in counts] for counts in (own, everyones))
    median = timedelta(seconds=round(dossier["median_gap"]))
    is_hidden = len(bands) < len(dossier["gaps"]) and not median
    pace = f"Its median gap is {bands[0] if is_hidden else median}"
    if dossier["normality"] is not None:  # It has none where no time is trusted.
        pace += f", and its normality is {dossier['normality']:.2f}, where 1 is ordinary"
    rows = list(zip(bands, *shares, strict=True))
    return f"{pace}.\n{table(['gap', f'this {side}', f'all {side}s'], rows)}"


def _rings(dossier: Dossier, side: str) -> str:
    verb = "is in" if side == "user" else "is a target of"
    lines = (
        f"It {verb} ring {ring['ring']}: {ring['size']:,} accounts that {ring['evidence']}."
        for ring in dossier["rings"]
    )
    return "\n".join(lines) or f"It {verb} no ring."


def _when(seconds: int | None) -> str | None:
    if seconds is None:
        return None
    return str(datetime(1970, 1, 1) + timedelta(seconds=seconds)).removesuffix(" 00:00:00")
