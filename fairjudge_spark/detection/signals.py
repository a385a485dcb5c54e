"""The signals that make up `risk`. A new one is a file in `groups`, and a line in this list."""

from fairjudge_spark.detection.accounts import clockwork, contrarian, lockstep, profile
from fairjudge_spark.detection.groups import (
    bought,
    links,
    lists,
    padded,
    repeats,
    rules,
    sellers,
    sign_ups,
    spells,
    texts,
)
from fairjudge_spark.detection.site import Signal
from fairjudge_spark.schema import USERS


def by_name(*signals: Signal) -> dict[str, Signal]:
    """Each is a column of `users`, whose schema refuses a name that is taken."""
    columns = USERS
    for signal in signals:
        columns = columns.plus(**{signal.name: "double"})
    return {signal.name: signal for signal in signals}


SIGNALS = by_name(
    profile.SIGNAL,
    contrarian.SIGNAL,
    lockstep.SIGNAL,
    clockwork.SIGNAL,
    lists.SIGNAL,
    spells.SIGNAL,
    padded.SIGNAL,
    bought.SIGNAL,
    sign_ups.SIGNAL,
    texts.SIGNAL,
    links.SIGNAL,
    sellers.SIGNAL,
    repeats.SIGNAL,
    rules.SIGNAL,
)

NAMES = tuple(SIGNALS)
# A sentence for each value of `users.signal`. Runs of the first recipe have one more.
MEANINGS = {
    **{name: signal.evidence for name, signal in SIGNALS.items()},
    **{trait.name: trait.evidence for trait in profile.TRAITS},
    "obscure targets": "It rates what hardly anybody else rates.",
}
