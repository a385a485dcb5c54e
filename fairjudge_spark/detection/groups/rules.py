"""`rule`: the ratings of a product that match one of the site's own rules.

The site has said what is doubtful, so no contrast of scores is needed. The test is whether a
product has far more matches than its peers.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pyspark.sql import Column
from pyspark.sql import functions as F

from fairjudge_spark.detection.groups.nomination import Nomination, cohorts
from fairjudge_spark.detection.scoring import Rule
from fairjudge_spark.detection.site import Signal, Site
from fairjudge_spark.runtime.sql import broadcast_if_few
from fairjudge_spark.schema import KEYS, RULE, RULES

_BY_SIZE = Rule(needs_contrast=False, has_bystanders=False)


def _nominations(site: Site) -> Iterator[Nomination]:
    matches = site.stored(site.extras[RULE].select(*KEYS, RULE).distinct())
    counts = {row[0]: row[1] for row in matches.groupBy(RULE).count().collect()}
    rows = site.on_products().join(broadcast_if_few(matches, sum(counts.values())), KEYS, "inner")
    rows = site.stored(rows)
    for sql, count in sorted(counts.items()):
        kind = {"kind": 0, "weight": 1.0, "share_of_site": count / site.totals.ratings}
        own = rows.where(F.col(RULE) == sql).withColumns({n: F.lit(v) for n, v in kind.items()})
        reason = f"More of its ratings than is usual match the site's rule: {sql}."
        yield cohorts(own, site, reason, _BY_SIZE, rarest=0)


def quoted(rules: Sequence[str]) -> Column:
    """An aggregate of some ratings' RULES: a sentence for each rule that any of them match."""
    counts = (F.sum(F.getbit(RULES, F.lit(place))) for place in range(len(rules)))
    said = (
        F.when(
            count > 0, F.format_string(" The site's rule %s matches %d of them.", F.lit(sql), count)
        )
        for sql, count in zip((f'"{sql}"' for sql in rules), counts, strict=True)
    )
    return F.concat_ws("", *said)


SIGNAL = Signal(
    "rule",
    "Its rating matches one of the site's own rules, on a product where unusually many do.",
    needs=(RULE,),
    nominate=_nominations,
)
