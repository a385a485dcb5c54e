"""Telling people of a new flood or case, through a webhook such as Slack's.

The URL is a secret. No message, log line or file has it, or any part of an error that might.
"""

from __future__ import annotations

import hashlib
import html
import json
import logging
import threading
import urllib.request
from collections.abc import Iterable
from dataclasses import dataclass, field

from fairjudge_spark.errors import InputError, Option
from fairjudge_spark.runtime.storage import Location

log = logging.getLogger(__name__)

URL_VARIABLE = "FAIRJUDGE_NOTIFY"
NOTIFIED = "_notified"  # The folder that remembers what was sent.
MOST_MESSAGES = 50  # At once. A last one counts the rest.
_PATIENCE = 5  # Seconds for a message. After one failure the others are not tried.


@dataclass(frozen=True)
class Webhook:
    url: str = field(repr=False)

    def __post_init__(self) -> None:
        if not self.url.startswith(("https://", "http://")):
            raise InputError(Option("notify"), " needs a URL that starts with https://.")

    def tell(self, messages: Iterable[tuple[str, str]], sent: Location) -> None:
        """Each message has a key. It is posted at most once: `sent` keeps a file for each."""
        for key, text in messages:
            if (mark := sent / hashlib.sha256(key.encode()).hexdigest()[:20]).exists():
                continue
            mark.write_text("")
            if failure := self._failure_of_posting(text):
                log.warning("The receiver of %s %s. The job goes on.", Option("notify"), failure)
                mark.delete()
                return

    def _failure_of_posting(self, text: str) -> str | None:
        # Slack reads only &, < and > as markup for mentions and links.
        body = {"text": html.escape(text, quote=False), "mrkdwn": False, "parse": "none"}
        failures: list[str | None] = ["did not answer in time"]

        def post() -> None:
            try:
                headers = {"Content-Type": "application/json"}
                request = urllib.request.Request(self.url, json.dumps(body).encode(), headers)
                urllib.request.urlopen(request, timeout=_PATIENCE).close()
                failures.append(None)
            except Exception as error:
                failures.append(f"failed ({getattr(error, 'code', type(error).__name__)})")

        # A timeout alone would not stop a receiver that answers a byte at a time.
        (thread := threading.Thread(target=post, daemon=True)).start()
        thread.join(_PATIENCE)
        return failures[-1]


def at_most(messages: list[tuple[str, str]], count: int, noun: str) -> list[tuple[str, str]]:
    """`messages` are the first of `count`."""
    if (rest := count - len(messages)) <= 0:
        return messages
    return [*messages, (f"after {messages[-1][0]}", f"FairJudge has {rest:,} more {noun}.")]
