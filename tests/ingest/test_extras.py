import logging
from datetime import date, datetime

import pytest

from fairjudge_spark.cli.spelling import message_with_flags
from fairjudge_spark.ingest.columns.extra import named_extras
from fairjudge_spark.ingest.extras.reading import ingest_with_extras
from fairjudge_spark.ingest.options import IngestOptions
from fairjudge_spark.ingest.sources import Source
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.files import RatingsFile, side_tables_in
from tests.helpers import refused

RATINGS = (
    "user,product,rating,created_at,Review Text,ip,shop\n"
    'a,x,5,2024-01-02,"Fine, <b>really</b>\nfine",10.0.0.1,acme\n'
    "b,x,4,2024-01-03,,10.0.0.1,acme\n"
    "c,x,1,2024-01-04,No,unknown,other\n"
    "d,y,2,2024-01-05,No,unknown,N/A\n"
    "e,y,2,2024-01-05,No,10.0.0.2,\n"
)
MARCH_4 = 1_614_816_000


@pytest.fixture
def extras(spark, workspace, tmp_path):
    """Reads files. Gives what was ingested, and each kind's rows."""

    def read(ratings=RATINGS, user=None, product=None, max_rejects=0.01, **columns):
        files = {"ratings": ratings, "user": user, "product": product}
        paths = {name: tmp_path / f"{name}.csv" for name, text in files.items() if text}
        for name, path in paths.items():
            path.write_text(files[name])
        options = IngestOptions(extras=named_extras(columns), max_rejects=max_rejects)
        scratch = Location(spark, tmp_path / "scratch")
        source = RatingsFile(str(paths.pop("ratings"))).open(spark, scratch)
        sides = side_tables_in(
            spark, {s: str(p) for s, p in paths.items()}, options.extras, scratch
        )
        ingested, found = ingest_with_extras(source, options, sides, workspace)
        if "joined" in found:
            found["joined"] = found["joined"].selectExpr("user", "unix_seconds(joined)")
        return ingested, {k: sorted(map(tuple, f.collect()), key=str) for k, f in found.items()}

    return read


def test_columns_of_the_ratings_and_of_both_tables(extras, warnings):
    _, found = extras(
        user="ID;created_at\na;2021-03-04\nb;\nz;2020-01-01\n",
        product="sku,parent\nx,boots\ny,null\n",
        text_col="review_text",
        joined_col="created_at",
        family_col="parent",
        seller_col="shop",
    )
    assert found["text"][:2] == [
        ("a", "x", 1.0, "Fine, <b>really</b>\nfine"),
        ("c", "x", -1.0, "No"),
    ]
    assert found["joined"] == [("a", MARCH_4)]
    assert (found["family"], found["seller"]) == ([("x", "boots")], [("x", "acme")])
    assert "--seller-col differs among the ratings of 1 product, such as 'x'" in warnings()


def test_a_link_leaves_only_a_label_that_says_nothing_of_it(extras):
    bad = "f,y,none,2024-01-05,No,10.0.0.3,\ng,y,1,2024-01-05,No,no,10.0.0.4,,x\n"
    ingested, found = extras(RATINGS + bad, link_cols=["ip"], max_rejects=0.5)
    (a, label, column), (b, same, _) = found["link"]
    assert (a, b, label, column) == ("a", "b", same, "ip")
    kept = str([ingested.rejects.collect(), ingested.ratings.collect()])
    assert (ingested.counts.rejected, "10.0.0" in kept, '"user":"f"' in kept) == (2, False, True)
    assert extras(RATINGS.replace("10.0.0.1", "card 7"), link_cols=["ip"])[1] == found


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        (["04/03/2021", "25/03/2021"], [MARCH_4, MARCH_4 + 21 * 86_400]),
        (["2021", "1970-01-01"], [1_609_459_200]),
        ([f"{MARCH_4}000", "0"], [MARCH_4]),
        (["4 March 2021", "soon"], [MARCH_4]),
    ],
)
def test_sign_ups_are_written_in_their_own_way(extras, warnings, written, seconds):
    table = "user,since\na,{}\nb,{}\n".format(*written)
    assert [row[1] for row in extras(user=table, joined_col="since")[1]["joined"]] == seconds
    assert ("'soon'" in warnings()) == ("soon" in written)


def test_a_sign_up_after_the_first_rating_is_a_blank(extras, warnings):
    table = "user,seen\na,2024-01-03\nb,2025-01-01\nc,2025-01-01\n"
    assert [user for user, _ in extras(user=table, joined_col="seen")[1]["joined"]] == ["a"]
    assert "2 of 3 accounts were made before 1980, or after they first rated" in warnings()


def test_typed_columns_do_not_pass_through_the_sessions_zone(spark, workspace):
    ratings = spark.createDataFrame([(7, 1, 5.0)], "user int, product int, rating double")
    row = (7.0, datetime(2021, 3, 4), date(1970, 1, 11))
    users = spark.createDataFrame([row], "user double, made timestamp_ntz, born date")
    options = IngestOptions(extras=named_extras({"joined_col": "made", "feature_cols": ["born"]}))
    _, found = ingest_with_extras(
        Source.of(ratings), options, {"user": Source.of(users)}, workspace
    )
    assert found["joined"].selectExpr("user", "unix_seconds(joined)").first() == (7, MARCH_4)
    assert found["feature"].first().value == 10


def test_numbers_flags_and_categories(extras):
    users = 'user,friends,ok,height\na,"1,200",Yes,"1.200,5"\nb,3,FALSE,"1,250"\nc,#N/A,,\n'
    _, found = extras(user=users, feature_cols=["friends", "ok", "height", "shop"])
    assert [row[1:] for row in found["feature"] if row[0] in "bc"] == [
        ("friends", None, 3.0),
        ("height", None, 1.25),
        ("ok", None, 0.0),
        ("shop", "acme", 1.0),
        ("shop", "other", 1.0),
    ]
    assert {("a", "friends", None, 1200), ("a", "height", None, 1200.5)} < set(found["feature"])


def test_prices_and_points_that_may_part_thousands(extras):
    users = 'user,paid,friends\na,"$1,239.5",1.350\nb,9 €,450\n'
    assert [row[3] for row in extras(user=users, feature_cols=["paid"])[1]["feature"]] == [
        1239.5,
        9,
    ]
    with refused("'friends', as in '1.350', may mark decimals or thousands"):
        extras(user=users, feature_cols=["friends"])


def test_a_table_of_sign_ins_links_accounts_by_their_network(extras):
    ratings = "user,product,rating\n" + "".join(f"{user},x,5\n" for user in "abcde")
    users = (
        'user,ip\na,10.0.0.1:80\nb,"10.0.0.1, 10.9.9.9"\nb,2001:db8::1\nc,[2001:DB8:0:0::7]:443\n'
    )
    links = extras(ratings, user=f"{users}d,10.0.0.2\ne,2001:db8:0:1::1\n", link_cols=["ip"])[1]
    assert sorted(row[0] for row in links["link"]) == ["a", "b", "b", "c"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"text_col": "body"}, "no column 'body' for --text-col. The columns are 'user'"),
        ({"link_cols": ["ipv6"]}, "no column 'ipv6' for --link-col\\."),
        ({"joined_col": "created_at"}, "read as the rating's time"),
        ({"joined_col": "shop"}, "--joined-col holds 'acme', which is no time"),
        ({"link_cols": ["ip"], "feature_cols": ["IP"]}, "is a link.*read for --feature-col"),
        ({"link_cols": ["1"]}, "is a link.*read for --user-col"),
        ({"user": "user,at\na,3/4/2021\n", "joined_col": "at"}, "--joined-col.*day or the month"),
        ({"user": "user,at\na,2020\na,2021\n", "joined_col": "at"}, "2 rows for 'a'"),
        ({"user": "user,at\nA1,2020\n", "joined_col": "at"}, "matches no user. It has 'A1'"),
        ({"user": "who,at\na,2020\n", "joined_col": "at"}, "--user-table. Found no user column"),
        ({"user": "user,at\na,2020\n", "joined_col": "made"}, "--user-table has none.*'at'"),
    ],
)
def test_mistakes(extras, given, message):
    with refused(message):
        extras(**given)


@pytest.mark.parametrize(("ours", "theirs"), [("0042", "42"), ("Zo\u00eb", "zoe\u0308")])
def test_a_table_that_writes_some_ids_otherwise(extras, warnings, ours, theirs):
    ratings = f"user,product,rating\na,x,5\nb,x,4\n{ours},x,3\ngone,x,1\n"
    extras(ratings, user="user,at\na,2020\nb,2020\nidle,2020\n", joined_col="at")
    assert "--user-table" not in warnings()
    with refused(f"has '{theirs}', and the ratings have '{ours}'"):
        extras(ratings, user=f"user,at\na,2020\nb,2020\n{theirs},2020\n", joined_col="at")


def test_one_line_says_which_columns_are_left_unused(extras, caplog):
    with caplog.at_level(logging.INFO, "fairjudge_spark"):
        assert extras()[1] == {}
    (hint,) = (text for text in map(message_with_flags, caplog.records) if "-col" in text)
    assert hint.endswith("give --text-col 'Review Text' --seller-col shop --link-col ip")


def test_a_family_that_is_a_placeholder(extras, warnings):
    rows = "".join(f"u{n},p{n},5,{0 if n > 1 else 7}\n" for n in range(60))
    _, found = extras("user,product,rating,parent\n" + rows, family_col="parent")
    assert found["family"] == [("p0", "7"), ("p1", "7")]
    assert "The family '0' has 58 products" in warnings()
