"""Runs commands in one Spark session, and prints what became of each as a line of JSON.

A command may start with {"die": [METHOD, PATTERN]}: then this process and its JVM are killed as
soon as that method of Location has been called on a matching path.
"""

import io
import json
import os
import re
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout

from fairjudge_spark.cli.main import main
from fairjudge_spark.cli.session import spark_session
from fairjudge_spark.runtime.storage import Location


def die_after(spark, method, pattern):
    real = getattr(Location, method)

    def fatal(place, *arguments):
        real(place, *arguments)
        if re.search(pattern, place.uri):
            spark.sparkContext._gateway.proc.kill()
            os.kill(os.getpid(), signal.SIGKILL)

    setattr(Location, method, fatal)


if __name__ == "__main__":
    settings, commands = json.loads(sys.argv[1])
    with spark_session(None, settings, None, input_bytes=0) as session:
        for words in commands:
            if isinstance(words[0], dict):
                die_after(session, *words.pop(0)["die"])
            with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
                status = main(words)
            print(json.dumps([status, out.getvalue(), err.getvalue()]), flush=True)
