"""The columns of each table, declared once. Spark's names for the types are used."""

from __future__ import annotations

from collections.abc import Mapping

from pyspark.sql import DataFrame

TIME = "time"
RATING_ID = "rating_id"  # The site's own. It only travels with its rating.
TEXT, JOINED, FAMILY, SELLER, LINK, FEATURE = (
    "text",
    "joined",
    "family",
    "seller",
    "link",
    "feature",
)
REPEAT, PAST, RULE = "repeat", "past", "rule"
# Columns of `ratings`. The first has a bit for each of the site's rules for doubtful ratings.
RULES, TRUSTED = "rules", "trusted"
OF_A_RATING = (RATING_ID, TEXT, RULES, TRUSTED)  # Those that it may have.
# What a site knows beyond who rated what: a table for each kind of column that was named.
#
#   text     user, product, score, text        joined   user, joined
#   family   product, family                   seller   product, seller
#   link     user, link, column                feature  user, feature, category, value
#   repeat   user, product, score, nth: a pair's earlier ratings that have ids of their own
#   past     user, product, is_fake: what an earlier night or a verdict holds of a rating
#   rule     user, product, rule: its SQL      trusted  user, product
#
# A blank has no row.
Extras = Mapping[str, DataFrame]
# In a run, the other kinds are columns of `ratings`, `users` and `products`.
OWN_TABLES = {LINK: "shared_links", FEATURE: "user_features"}


class Schema:
    def __init__(self, **types: str | None) -> None:
        """The type of an id is None: it stays as the input has it."""
        self.types = types

    def plus(self, **types: str | None) -> Schema:
        if taken := self.types.keys() & types.keys():
            raise ValueError(f"There is already a column {min(taken)!r}.")
        return Schema(**self.types, **types)

    def select(self, frame: DataFrame) -> DataFrame:
        """These columns alone, in this order, with these types."""
        return self._from(frame, {name: f"`{name}`" for name in self.types})

    def filled(self, frame: DataFrame) -> DataFrame:
        """The same, with nulls for the columns that `frame` lacks."""
        has = set(frame.columns)
        return self._from(frame, {n: f"`{n}`" if n in has else "NULL" for n in self.types})

    def _from(self, frame: DataFrame, values: Mapping[str, str]) -> DataFrame:
        typed = {n: f"cast({values[n]} AS {k})" if k else values[n] for n, k in self.types.items()}
        return frame.selectExpr(*(f"{value} AS `{name}`" for name, value in typed.items()))


# What `ingest` gives: one row for each user and product.
CLEAN_RATINGS = Schema(user=None, product=None, rating="double", score="double", time="timestamp")
REJECTS = Schema(row="string", file="string", reason="string")
SUPERSEDED_RATINGS = Schema(
    user=None, product=None, rating="double", time="timestamp", rating_id=None
)

RATINGS = CLEAN_RATINGS.plus(reliability="double", suspicion="double", alert="string")
USERS = Schema(  # A column for each signal follows.
    user=None,
    fairness="double",
    risk="double",
    rank="long",
    ratings="long",
    normality="double",
    signal="string",
)
PRODUCTS = Schema(
    product=None,
    goodness="double",
    ratings="long",
    normality="double",
    mean_rating="double",
    adjusted_rating="double",
    clean_rating="double",
    family=None,
    clean_count="long",
    is_held="boolean",
    rating_without="double",
    shortfall="string",
)
ALERTS = Schema(
    alert="string",
    rank="long",
    product=None,
    direction="string",
    first_time="timestamp",
    last_time="timestamp",
    suspect_ratings="long",
    mean_rating="double",
    clean_rating="double",
    evidence="string",
    kind="string",
    rating_without="double",
    case="string",
    state="string",
    series="string",
    strength="double",
)
WATCHLIST = ALERTS.plus(reason="string")
NEWS = Schema(is_new="boolean", change="string", growth="long")  # Since the previous run.
CASES = Schema(
    case="string",
    rank="long",
    kind="string",
    accounts="long",
    products="long",
    suspect_ratings="long",
    first_time="timestamp",
    last_time="timestamp",
    evidence="string",
    state="string",
)
SELLERS = Schema(
    seller="string",
    rank="long",
    products="long",
    products_pushed="long",
    suspect_ratings="long",
    evidence="string",
)
FAIR, UNFAIR, PROTEST, WITHDRAWN = "fair", "unfair", "protest", "withdrawn"
SCOPES = CASE, ALERT, ACCOUNT, RATING = "case", "alert", "account", "rating"  # The widest first.
# One decision on one rating or, with no product, on one account. docs/verdicts.md has the meanings.
LEDGER = Schema(
    label="string",
    user="string",
    product="string",
    rating_id="string",
    time="timestamp",
    rating="double",
    text="string",
    text_hash="long",
    is_superseded="boolean",
    suspends="boolean",
    decided_by="string",
    decided_at="timestamp",
    reason="string",
    case="string",
    kind="string",
    alert="string",
    picked="string",
    scope="string",
    as_of="timestamp",
    verdict_id="string",
    file="string",
    counts_from="timestamp",
    recorded_at="timestamp",
    is_found="boolean",
    features="string",
    alert_kind="string",
    strength="double",
)
LEDGER_OF_A_RUN = LEDGER.plus(  # What follows from the other rows. See `verdicts.ledger`.
    in_force="boolean",
    is_last_version="boolean",
    was_fake="boolean",
    was_suspended="boolean",
    reverses="boolean",
    overrules="string",
)
# `applied_verdicts` and `replaced_verdicts`: the ledger's rows in force and the others, in short.
_IN_SHORT = "user alert label as_of picked decided_at decided_by reason case product kind"
VERDICTS = Schema(**{name: LEDGER.types[name] for name in _IN_SHORT.split()})
TAKEDOWN = Schema(  # A row on an account has nothing of a rating.
    action="string",
    rating_id=None,  # If the run has it.
    user=None,
    product=None,
    time="timestamp",
    case="string",
    reason="string",
    decided_by="string",
    decided_at="timestamp",
    kind="string",
    alert="string",
    rating="double",
)
COLLEAGUES = Schema(
    user=None, rank="long", evidence="string", strength="double", stands_out="boolean"
)
SHARED_LINKS = Schema(user=None, link="string", column="string")
USER_FEATURES = Schema(user=None, feature="string", category="string", value="double")

# Between ingest and the run, a 64-bit hash stands beside each id, or in its place.
KEYS = ["user_key", "product_key"]
