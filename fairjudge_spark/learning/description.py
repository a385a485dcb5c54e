"""What `--learn` found, in words, from the `learning` of a run's facts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from fairjudge_spark.words import counted, printable, table

_WEIGHTS_SHOWN, _SLIGHT_WEIGHT = 6, 0.05


def lessons(facts: Mapping[str, Any]) -> list[str]:
    """Sentences, without the table of `thresholds`."""
    unfair, fair = (facts["verdicts"][kind] for kind in ("unfair", "fair"))
    judged = f"{unfair:,} unfair and {counted(fair, 'fair account')}"
    if not facts["learnt"] and "held_out" in facts:
        unproven = f"Nothing changed: what was learnt from {judged} must first beat risk."
        return [f"{unproven} {_held_out(facts['held_out'])}", *_audit(facts)]
    if not facts["learnt"]:
        needs = (
            f"It takes {facts['needs']['verdicts']}, and {facts['needs']['of_each']} of each kind"
        )
        nothing = f"Nothing was learnt, and nothing changed: the verdicts cover {judged}. {needs}."
        return [nothing, *_audit(facts)]
    cases = "{unfair:,} and {fair:,} separate cases or accounts".format(**facts["cases"])
    return [
        f"Learnt from {judged}, which are {cases}.",
        *_weights(facts["weights"]),
        _held_out(facts["held_out"]),
        *_audit(facts),
        f"The chances are calibrated on the audit, and average {facts['mean_chance']:.1%}."
        if facts["calibrated"]
        else "The chances are not calibrated: they only order the queue. That takes verdicts on "
        f"{facts['needs']['audited']} or more accounts of the report's audit.",
    ]


def thresholds(facts: Mapping[str, Any]) -> str | None:
    if not facts["calibrated"]:
        return None
    audit = facts["audit"]
    rows = [
        [
            f"{row['threshold']:g}",
            f"{row['accounts']:,}",
            None if row["fair_among_them"] is None else f"{row['fair_among_them']:.0%}",
            f"{row['false_alarm_rate']:.2%}",
            f"{row['fair_in_the_audit']:,} of {audit['accounts'] - audit['unfair']:,}",
        ]
        for row in facts["false_alarms"]
    ]
    header = [
        "chance from",
        "accounts",
        "fair among them",
        "of all the fair",
        "of the audit's fair",
    ]
    return f"False alarms to expect:\n{table(header, rows)}"


def _weights(weights: Mapping[str, float]) -> list[str]:
    largest = sorted(weights.items(), key=lambda item: -abs(item[1]))[:_WEIGHTS_SHOWN]
    said = [f"{printable(name)} {by:+.2f}" for name, by in largest if abs(by) >= _SLIGHT_WEIGHT]
    if not said:
        return ["No weight moved far from the shipped ones."]
    return [f"The largest changes, where + counts against an account: {', '.join(said)}."]


def _held_out(found: Mapping[str, Any] | None) -> str:
    if found is None:
        return "There are too few cases to leave any out, so this is untested."
    on = "the audited accounts" if found["on"] == "audit" else "cases"
    return (
        f"On {on} that were left out, its AUC is {found['auc']:.2f}, where risk has "
        f"{found['auc_of_risk']:.2f}."
    )


def _audit(facts: Mapping[str, Any]) -> list[str]:
    if (found := facts["audit"]) is None:
        return []
    if found["accounts"] < facts["needs"]["audited"]:
        return [f"The audit has {counted(found['accounts'], 'verdict')}, too few for an estimate."]
    low, high = found["interval"]
    return [
        f"The audit found {found['unfair']:,} unfair in {counted(found['accounts'], 'account')}. "
        f"So about {found['share']:.1%} of the site's accounts are unfair (95% interval: "
        f"{low:.1%} to {high:.1%})."
    ]
