"""The evidence as it can be sent to the person concerned.

It is built from a list of what may be said, so nothing that is added to a dossier later can leak.
It has no other account, text or link, no investigator's name or notes, and none of the scores.
"""

from __future__ import annotations

from collections.abc import Collection

from fairjudge_spark.detection.signals import MEANINGS
from fairjudge_spark.report.dossiers import Dossier
from fairjudge_spark.report.names import Names
from fairjudge_spark.report.rows import Row
from fairjudge_spark.words import Findings, counted, day_of, printable

MAX_LISTED = 50
_JUDGED = {
    "fake": "A person judged this rating fake, so it is listed for removal.",
    "protest": "A person judged this rating part of a protest by real people, so it stays.",
    "genuine": "A person judged this rating genuine, so it should be on the site.",
    "unfair": "A person judged the account, or ratings that it gave, to be fake.",
    "fair": "A person judged the account genuine, and nothing is held against it.",
}
_UNJUDGED = "No person has judged this rating."
_CAUTION = "These are patterns in the ratings, and no proof of anything by themselves."


def appeal(
    dossier: Dossier, side: str, acts: list[Row], names: Names, withheld: Collection[str]
) -> Findings:
    """`acts` are its own. `withheld` are the ids of products that may be accounts too."""
    who = printable(names.label(side, dossier["id"]))
    if side == "user":
        findings = [
            _JUDGED.get(dossier.get("verdict") or "", "No person has judged the account."),
            f"What drew attention to it: {MEANINGS[dossier['signal']]}"
            if dossier["risk"] >= 0.5
            else "As a whole, it does not stand out.",
            *dossier["usual"],
        ]
    else:
        findings = [
            f"It has {counted(dossier['ratings'], 'rating')}, with a mean of "
            f"{dossier['mean_rating']:.2f}.",
            *(
                f"From {day_of(each['from'])}: {each['high']:,} high and {each['low']:,} low."
                for each in dossier["over_time"]
            ),
        ]
        if dossier["watchlist"]:
            findings.append("Some of its ratings stand out, so it is being watched.")
    pushed = {
        (place, each["product"], each["side"]): each
        for place, case in enumerate(dossier["cases"])
        for each in case["products"]
    }
    groups: dict[tuple[int, str, str], list[Row]] = {}
    for act in acts:
        groups.setdefault((act["entry"], act["product"], act["side"]), []).append(act)
    noticed = [
        _of_a_rating(own[0], pushed[key], names, withheld)
        if side == "user"
        else _of_a_wave(own, pushed[key])
        for key, own in list(groups.items())[:MAX_LISTED]
    ]
    if rest := len(groups) - len(noticed):
        noticed.append(f"There are {rest:,} more.")
    noticed += [_taken_down(each, names, withheld) for each in dossier.get("taken_down", ())]
    noticed = noticed or ["None of its ratings is in a case."]
    title = f"About the {'account' if side == 'user' else side} {who}"
    words = "\n\n".join((title, "\n".join(findings), *noticed, _CAUTION))
    return Findings({"id": dossier["id"], "findings": findings, "ratings": noticed}, words)


def appeal_after_removal(dossier: Dossier, names: Names, withheld: Collection[str]) -> Findings:
    """For an account of which only the ledger knows."""
    findings = ["The site's latest export has no rating by this account."]
    noticed = [_taken_down(each, names, withheld) for each in dossier["taken_down"]]
    title = f"About the account {printable(names.label('user', dossier['id']))}"
    words = "\n\n".join((title, *findings, *noticed))
    return Findings({"id": dossier["id"], "findings": findings, "ratings": noticed}, words)


def _its_rating(rating: Row, names: Names, withheld: Collection[str]) -> str:
    name = rating["product"]
    label = "a product or account" if name in withheld else names.label("product", name)
    value = f" of {rating['rating']:g}" if rating["rating"] is not None else ""
    when = f" on {day_of(rating['time'])}" if rating["time"] is not None else ""
    return f"The account's rating{value} for {printable(label)}{when}"


def _taken_down(rating: Row, names: Names, withheld: Collection[str]) -> str:
    was = "was in a case, and is" if rating["case"] else "is"
    judged = _JUDGED.get(rating["verdict"], "The verdict on it was withdrawn.")
    return f"{_its_rating(rating, names, withheld)} {was} no longer in the export. {judged}"


def _of_a_rating(act: Row, product: Row, names: Names, withheld: Collection[str]) -> str:
    return " ".join(
        (
            f"{_its_rating(act, names, withheld)} is in a case.",
            _JUDGED.get(act["verdict"], _UNJUDGED),
            f"The case has {product['suspects']:,} of the product's "
            f"{counted(product['ratings'], 'rating')}.",
            *_beside_the_usual(product),
        )
    )


def _of_a_wave(acts: list[Row], product: Row) -> str:
    days = sorted({day_of(act["time"]) for act in acts if act["time"] is not None})
    when = (
        f", from {days[0]} to {days[-1]}" if len(days) > 1 else "".join(f", on {d}" for d in days)
    )
    mean = sum(act["rating"] for act in acts) / len(acts)
    verdicts = [act["verdict"] for act in acts]
    judged = [f"{verdicts.count(name):,} {name}" for name in _JUDGED if name in verdicts]
    return " ".join(
        (
            f"A case has {len(acts):,} of its ratings{when}. Their mean is {mean:.1f}.",
            *_beside_the_usual(product),
            f"A person judged them: {', '.join(judged)}."
            if judged
            else "No person has judged them.",
        )
    )


def _beside_the_usual(product: Row) -> list[str]:
    without = product.get("rating_without")
    others = without is not None and f"The product's unsuspected ratings average {without:.1f}."
    return [text for text in (others, product.get("pace")) if text]
