"""Fewer calls to the JVM of a command's own session."""

from __future__ import annotations

from typing import Any

from py4j import protocol

_FOUND = tuple(protocol.SUCCESS + kind for kind in (protocol.CLASS_TYPE, protocol.METHOD_TYPE))


def remember_names(gateway: Any) -> None:
    """PySpark asks afresh for the class and the method behind every column expression.

    That is a third of all its calls. A class or a static method, once found, stays where it is.
    """
    client = gateway._gateway_client
    send, known = client.send_command, dict[str, str]()

    def send_command(command: Any, *args: Any, **options: Any) -> Any:
        if command[:2] != protocol.REFLECTION_COMMAND_NAME:
            return send(command, *args, **options)
        answer = known.get(command) or send(command, *args, **options)
        if answer.startswith(_FOUND):
            known[command] = answer
        return answer

    client.send_command = send_command
