"""An IP address as the place that it stands for. Any other text is left as it is.

203.0.113.9:51234, 10.0.0.1    203.0.113.9       the client of a chain, without its port
[2001:db8:0:1::7]:443          2001:DB8:0:1      one connection has a whole /64 network
"""

from __future__ import annotations

from pyspark.sql import Column
from pyspark.sql import functions as F

_END = r"(?:\s*,.*)?$"
_V4 = r"^\[?(?:::FFFF:)?(\d{1,3}(?:\.\d{1,3}){3})\]?(?::\d+)?(?:/32)?" + _END
_V6 = r"^\[?((?:[0-9A-F]{1,4}:){7}[0-9A-F]{1,4}|[0-9A-F:]*::[0-9A-F:]*)(?:%\w+)?(?:\]:?\d*)?" + _END


def as_a_network(text: Column) -> Column:
    """`text` is in capitals."""
    v6 = F.regexp_extract(text, _V6, 1)
    groups = F.size(F.array_remove(F.split(v6, ":"), ""))
    zeros = F.concat(F.lit(":"), F.array_join(F.array_repeat(F.lit("0:"), 8 - groups), ""))
    whole = F.array_remove(F.split(F.replace(v6, F.lit("::"), zeros), ":"), "")
    network = F.regexp_replace(F.array_join(F.slice(whole, 1, 4), ":"), r"\b0+(?=\w)", "")
    return (
        F.when(~text.contains(".") & ~text.contains(":"), text)
        .when(text.rlike(_V4), F.regexp_extract(text, _V4, 1))
        .when(text.rlike(_V6), network)
        .otherwise(text)
    )
