"""The signals that make up `risk`. A new one is a file here, and a line in this list."""

from fairjudge_spark.detection.signals import (
    clockwork,
    contrarian,
    crew,
    flood,
    lockstep,
    profile,
    shill,
)

SIGNALS = (
    profile.SIGNAL,
    contrarian.SIGNAL,
    lockstep.SIGNAL,
    clockwork.SIGNAL,
    crew.SIGNAL,
    flood.SIGNAL,
    shill.SIGNAL,
)

NAMES = tuple(signal.name for signal in SIGNALS)
# A sentence for each value of `users.signal`. Runs of the first recipe have one more.
MEANINGS = {
    **{each.name: each.evidence for each in (*SIGNALS, *profile.TRAITS)},
    "obscure targets": "It rates what hardly anybody else rates.",
}
