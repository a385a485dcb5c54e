"""Files as people save them give the clean file's rows, or a message that names the fix."""

import gzip
import json

import pytest

from fairjudge_spark.ingest.formats.dialect import MAX_LINE_BYTES, TextOptions
from fairjudge_spark.ingest.values.scale import Scale
from tests.helpers import refused, rows_of

ROWS = [
    ("007", "NA", 4.5, 1_600_000_000),
    ("1e5", "null", 1.0, 1_600_000_100),
    ("7", "NA", 5.0, 1_600_000_200),
    ("Zoë", "0042", 2.0, None),
]
NAMES = ("user", "product", "rating", "time")


def text(sep=",", header=True, end="\n", cell=str, extra=None):
    lines = [[*NAMES, *["review"] * bool(extra)]] * header + [
        [*("" if value is None else value for value in row), *[extra] * bool(extra)] for row in ROWS
    ]
    return "".join(sep.join(map(cell, line)) + end for line in lines)


RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
SAME_ROWS = {
    "plain": text(),
    "no header": text(header=False),
    "semicolons and decimal commas": text(";").replace(".", ","),
    "tabs, CRLF and a mark": "\ufeff" + text("\t", end="\r\n"),
    "pipes with a trailing one": text("|", end="|\n"),
    "runs of blanks": text("   "),
    "double colons": text("::", header=False),
    "utf-16": text("\t").encode("utf-16"),
    "titles, empty rows, spaces and capitals": "Ratings export,,,\nMade: Monday\n\n"
    + text(" , ", end="\n,,,\n").replace("user", "USER ID"),
    "everything quoted": text(cell=lambda value: f'"{value}"'),
    "review text": text(extra='"Good, but\n\n""so""\n9,9,3,1600000000,slow"'),
    "backslash quotes": text(extra=r'"a \"fine\", cheap one"'),
    "a bare quote": text(extra='a 5" screen'),
    "two exports joined": text() + text(),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json array": json.dumps(RECORDS, indent=2),
}


@pytest.mark.portability
@pytest.mark.parametrize("form", SAME_ROWS)
def test_the_same_rows_however_they_were_saved(read, form):
    ingested = read(SAME_ROWS[form])
    assert rows_of(ingested) == ROWS
    assert ingested.counts.rejected == 0


def test_gzip_under_an_awkward_name(read):
    assert rows_of(read(gzip.compress(text().encode()), "_day [1] 50%.csv.gz")) == ROWS


def test_oddities_far_below_the_inspected_start(read):
    filler = "".join(f"u{i},p,3,1600000000,fine\n" for i in range(4_000))
    late = 'René,p,1,1600000000,x\nlast,p,2,1600000000,"two\nfake,p,5,1600000000,lines"\n'
    content = "user,product,rating,time,review\n" + filler + late
    with refused("ratings.csv. Line 4,002 is not valid UTF-8.*--encoding"):
        read(content.encode("latin-1"), text=TextOptions(encoding="utf-8"))
    rows = rows_of(
        read(content.encode("latin-1"), text=TextOptions(encoding="cp1252", quoting="double"))
    )
    assert [row[0] for row in rows if not row[0].startswith("u")] == ["René", "last"]


def test_a_folder_whose_files_order_their_columns_differently(read, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.csv").write_text("user,product,rating\nann,x,5\n")
    (tmp_path / "in" / "b.csv").write_text("product,user,rating\nx,bob,1\n")
    (tmp_path / "in" / "_SUCCESS").touch()
    assert rows_of(read(tmp_path / "in")) == [("ann", "x", 5, None), ("bob", "x", 1, None)]


def test_no_code_page_is_guessed(read):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
        assert rows_of(read("Zoë\ufffd,x,5\n".encode(encoding)))[0][0] == "Zoë\ufffd"
    with refused("Line 2 is not valid UTF-8.*--encoding"):
        read("ann,x,5\nИван,x,5\n".encode("cp1251"))


def test_a_bad_byte_far_down_in_a_named_encoding(read):
    with refused("Line 9,001 is not valid CP1252"):
        read(b"caf\xe9,x,5\n" * 9_000 + b"\x81,x,5\n", text=TextOptions(encoding="cp1252"))


def test_a_named_encoding_and_plain_quotes(read):
    content = 'Иван\tx\t5\n"bob\ty\t1\n'.encode("cp1251")
    rows = rows_of(read(content, text=TextOptions(encoding="cp1251", quoting="none")))
    assert [row[0] for row in rows] == ['"bob', "Иван"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n\n", "is empty"),
        ("user,product,rating\n", "has no rows"),
        (
            "user,product\na,x\n",
            "no rating column among 'user', 'product'. Name it with --rating-col",
        ),
        ("a,x\nb,y\n", "at least 3 columns"),
        ("a,x,5,1,2\n", "5 columns and no header.*--user-col"),
        ("0,1,2,3\na,x,5,1600000000\n", "--header or --no-header"),
        ('a,x,5\nb,"y,4\nc,z,3\n', "a quote opens in the row 'b,\"y,4'.*--quoting none"),
        ('[{"user": "a", "product": "x", "rating": 5}, {"user": "b", "pro', "cut short"),
        ('user,item,rating\n"1",a,x,5\n"2",b,x,4\n', "row names.*row.names=FALSE"),
        (b"PK\x03\x04" + bytes(range(256)) * 4, "is not text"),
        pytest.param("a,x," + "5" * 3 * MAX_LINE_BYTES, "A line is over", id="long line"),
        pytest.param(",".join("1" * 5_000), "limit is 1,000", id="many columns"),
    ],
)
def test_refusals_name_the_cause(read, content, message):
    with refused(message):
        read(content)


LATIN = TextOptions(encoding="latin-1")


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("movietweetings.dat", {}, (100_000, 16_554, 10_506, Scale(0, 10))),
        ("amazon_electronics.csv", {}, (50_009, 46_562, 3_446, Scale(1, 5))),
        ("book_crossing.csv", {"ignore_rating": 0, "text": LATIN}, (42_402, 6_939)),
    ],
)
def test_the_everyday_files(read, warnings, shared_data, name, options, expected):
    ingested = read(shared_data / "everyday" / name, **options)
    counts = ingested.ratings.selectExpr(
        "count(*)", "count(DISTINCT user)", "count(DISTINCT product)"
    )
    assert (*counts.first(), ingested.scale)[: len(expected)] == expected
    # A spreadsheet did round some of Book-Crossing's ISBNs.
    assert [
        line for line in warnings().splitlines() if "a spreadsheet has damaged" not in line
    ] == []


def test_zeros_that_look_like_no_rating_stop_the_job(read, shared_data):
    with refused("give --ignore-rating 0. If it is the lowest rating, give --scale"):
        read(shared_data / "everyday" / "book_crossing.csv", text=LATIN)


STRAY = [
    ["user", "product", "note", "rating"],
    ["a", "x", '"Sturdy', "5"],
    ["b", "x", "fine", "4"],
    ["c", "x", 'a foot is 12"', "3"],
]


def test_plain_quotes_between_tabs_do_not_pair_up(read):
    ingested = read("\n".join(map("\t".join, STRAY)))
    assert ([row[2] for row in rows_of(ingested)], ingested.counts.read) == ([5, 4, 3], 3)


@pytest.mark.parametrize("rows", [STRAY, [*STRAY[:2], STRAY[3]]])
def test_quotes_that_swallow_rows_are_a_question(read, rows):
    with refused("Sturdy.*look like rows.*--quoting double.*--quoting none"):
        read("\n".join(map(",".join, rows)))


def test_a_review_that_imitates_rows_stays_a_review(read, warnings):
    content = 'user,product,rating,text\na,x,5,"so\nb,x,1,no\nc,x,1,no"\nd,x,2,"two\nlines"\n'
    assert ([row[0] for row in rows_of(read(content))], warnings()) == (["a", "d"], "")


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("bitcoin_otc/ratings.csv", {}),
        ("bitcoin_alpha/ratings.csv", {}),
        ("amazon_paid/ratings.csv.gz", {}),
        ("yelp_hotels/ratings.txt", {"user": 3, "product": 4, "rating": 9, "time": 1}),
    ],
)
def test_real_networks_raise_no_alarm(read, warnings, shared_data, name, named):
    counts = read(shared_data / name, named=named).counts
    assert (counts.used, warnings()) == (counts.read, "")
