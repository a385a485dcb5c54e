"""Lakes, logs of changes, and what spreadsheets and warehouses do to an export."""

import json

import pandas as pd
import pytest

from fairjudge_spark.cli.failures import describe_failure
from fairjudge_spark.ingest.columns.extra import named_extras
from fairjudge_spark.ingest.slicing import Slice, parse_moment
from fairjudge_spark.ingest.sources import locate
from fairjudge_spark.runtime.storage import Location
from fairjudge_spark.workflows.files import names_in
from fairjudge_spark.workflows.verdict_files import VerdictFiles
from tests.helpers import refused, rows_of

HEADER = "user,product,rating,time"


def stars(ingested):
    return {row[0]: row[2] for row in rows_of(ingested)}


@pytest.mark.parametrize(
    ("log", "given", "words"),
    [
        (
            "_delta_log/0.json",
            "data/day=1",
            "Delta table at .*/t, .* Give that folder, with --where",
        ),
        ("_delta_log/0.json", "data/*/*.parquet", "Delta table"),
        (".hoodie/hoodie.properties", "", "Hudi table .* table:NAME"),
        ("metadata/v1.metadata.json", "data", "Iceberg table"),
        ("metadata/notes.json", "data", None),
    ],
)
def test_a_lakes_table_is_never_read_as_bare_files(read, tmp_path, log, given, words):
    for file in (log, "data/day=1/0.parquet"):
        (tmp_path / "t" / file).parent.mkdir(parents=True)
    (tmp_path / "t" / log).write_text("{}")
    pd.DataFrame({"user": ["u"], "product": "p", "rating": 4}).to_parquet(tmp_path / "t" / file)
    if words is None:
        assert stars(read(tmp_path / "t" / given)) == {"u": 4}
        return
    with refused(words):
        read(tmp_path / "t" / given)


@pytest.mark.parametrize(
    ("column", "kept", "gone"),
    [
        ("_FIVETRAN_DELETED", "FALSE", "TRUE"),
        ("Op", "I", "D"),
        ("deletedAt", "", "2021-05-01"),
        ("type", "insert", "delete"),
        ("__$operation", "2", "1"),
        ("status", "approved", "Deleted"),
    ],
)
def test_a_deleted_rating_does_not_count(read, column, kept, gone):
    rows = [f"a,p,5,2021-01-01,{kept}", f"a,p,,,{gone}", f"b,p,4,2021-01-02,{kept}"]
    rows += [f"c,p,1,2021-01-01,{gone}", f"c,p,2,2021-02-01,{kept}", f"d,p,3,2021-01-01,{gone}"]
    text = "\n".join([f"{HEADER},{column}", *rows])
    ingested = read(text)
    assert (stars(ingested), ingested.counts.ignored) == ({"b": 4, "c": 2}, 3)
    assert set(stars(read(text, changes={"deleted": "none"}, max_rejects=1))) == {*"abcd"}


@pytest.mark.parametrize("rest", [",,,", "0,0,0,1970-01-01"], ids=["blanks", "zeros"])
@pytest.mark.parametrize("typed", [False, True])
def test_a_deletion_with_its_key_alone(spark, read, tmp_path, rest, typed):
    rows = ["1,7,8,5,2021-01-01,c", "2,7,8,4,2021-02-01,c", "3,9,8,3,2021-01-01,c"]
    rows += ["4,6,8,2,2021-01-01,c", "4,5,8,1,2021-01-01,c"]
    rows += [f"{key},{rest},d" for key in (1, 3, 4, 99)]
    (log := tmp_path / "log.csv").write_text("\n".join([f"id,{HEADER},op", *rows]))
    if typed:
        types = "id long, user long, product long, rating int, time timestamp, op string"
        log = spark.read.csv(str(log), types, header=True)
    since = Slice(since=parse_moment("2020-01-01"))
    ingested = read(log, extras=named_extras({"rating_id_col": "id"}), slice=since)
    assert {int(user): rating for user, rating in stars(ingested).items()} == {7: 4, 6: 2, 5: 1}
    assert ingested.counts.rejected == 0


def test_a_key_alone_asks_for_its_column(read):
    text = f"id,{HEADER},op\n1,a,p,5,2021-01-01,c\n1,,,,,d"
    with refused("Name its key with --rating-id-col"):
        read(text, max_rejects=1)


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [
        ("updated_at", "12/31/2021 9:00", "1/2/2022 9:00"),
        ("__lsn", "99", "100"),
        ("_change_type", "update_preimage", "update_postimage"),
    ],
)
def test_an_edit_that_lowers_a_rating_counts(read, column, first, second):
    text = (
        f"{HEADER},{column},user_deleted\na,p,1,2021-01-01,{second},1\na,p,5,2021-01-01,{first},1"
    )
    assert stars(read(text)) == {"a": 1}


@pytest.mark.parametrize(
    ("column", "live", "other"),
    [
        ("is_deleted", "0", "1"),  # It was written again on the same day.
        ("reviewer_deleted", "true", "true"),
        ("deleted_at", "9999-12-31", "1970-01-01 00:00:00"),
        ("deleted", "FALSCH", "FALSCH"),
        ("state", "DEL", "1"),
        ("order_status", "deleted", "deleted"),
        ("action", "1", "2"),
    ],
)
def test_what_is_no_deletion_of_the_rating_leaves_it(read, column, live, other):
    text = f"{HEADER},{column}\na,p,1,2021-01-01,{other}\na,p,5,2021-01-01,{live}"
    assert stars(read(text)) == {"a": 5}


@pytest.mark.parametrize(
    ("column", "shown", "other"),
    [
        ("is_current", "true", "false"),
        ("_fivetran_active", "true", "false"),
        ("status", "1", "0"),
        ("review_status", "approved", "escalated"),
    ],
)
def test_a_state_that_is_not_understood_is_named_or_waived(read, column, shown, other):
    text = (
        f"{HEADER},{column}\n" + f"a,p,5,2021-01-01,{shown}\n" * 400 + f"b,p,1,2021-01-01,{other}"
    )
    with refused(f"'{column}' seems to say which ratings stand.*--where .*{shown}"):
        read(text)
    assert stars(read(text, slice=Slice(f"{column} = '{shown}'"))) == {"a": 5}
    assert stars(read(text, changes={"deleted": "none"})) == {"a": 5, "b": 1}


def test_what_the_site_never_showed_is_left_out(read):
    states = ["approved", "spam", "trash", "Pending", "rejected", "published"]
    rows = "".join(f"u{n},p,5,2021-01-01,{state},Ohio\n" for n, state in enumerate(states))
    assert set(stars(read(f"{HEADER},status,state\n{rows}"))) == {"u0", "u5"}


def test_every_mark_of_a_log_counts_and_an_unknown_code_stops(read):
    rows = ["a,p,5,2021-01-01,+I,0x09,", "a,p,5,2021-01-01,-D,0x0A,", "a,p,2,2021-01-01,+I,0x0A,"]
    rows += [
        "b,p,4,2021-01-01,+I,0x0F,",
        "b,p,4,2021-01-01,-D,0x10,",
        "c,p,3,2021-01-01,,0x11,true",
    ]
    text = "\n".join([f"{HEADER},op,lsn,_fivetran_deleted", *rows])
    assert stars(read(text)) == {"a": 2}
    with refused("'op' seems to say which ratings stand.*'T'"):
        read(f"{text}\nd,p,1,2021-01-01,T,0x12,")


def test_two_columns_that_could_be_the_rating(read):
    rows = "".join(f"u{n},p{n % 4},{n % 3 - 1},{n % 5 + 1}\n" for n in range(30))
    for header in ("rating,rating_star", "score,review_stars"):
        with refused("The rating could be in .*--rating-col"):
            read(f"user,product,{header}\n{rows}")


def test_two_scales_in_one_column(read):
    rows = [f"u{n},p,{6 + n % 5},2021-01-01,booking" for n in range(40)]
    rows += [f"v{n},p,{3 + n % 3},2021-01-01,airbnb" for n in range(40)]
    with refused("40 ratings whose channel is airbnb go up to 5"):
        read("\n".join([f"{HEADER},channel", *rows]))


def test_a_row_for_each_dimension(read):
    parts = list(enumerate(("Overall", "Quality", "Price")))
    rows = [f"u{n},p,{1 + (n + i) % 5},2021-01-01,{part}" for n in range(9) for i, part in parts]
    text = "\n".join([f"{HEADER},code", *rows])
    with refused("one for each 'code'.*--where .*Overall"):
        read(text)
    assert stars(read(text, slice=Slice("code = 'Overall'")))["u0"] == 1


def test_a_row_that_lacks_a_middle_field_is_rejected(read):
    text = f"{HEADER},text,ip\na,p,5,2021-01-01,Good,10.0.0.1\nb,p,1,2021-01-01,10.0.0.2"
    assert read(text, max_rejects=0.5).reasons == {"too few fields": 1}


def test_a_file_that_spark_would_skip(read, tmp_path):
    pd.DataFrame({"user": ["u"], "product": "p", "rating": 4}).to_parquet(tmp_path / "_r.parquet")
    with refused("starts with an underscore"):
        read(tmp_path / "_r.parquet")


def test_hudis_files_without_their_log(read, tmp_path):
    file = tmp_path / "9c68e0ce-0_0-1-1_20221201080000000.parquet"
    pd.DataFrame({"user": ["u"], "product": "p", "rating": 4}).to_parquet(file)
    with refused("Hudi table, without its log"):
        read(tmp_path)


def test_scales_and_decimals_that_only_look_wrong(read):
    assert str(read("".join(f"u{n},p,{n % 5 - 2}\n" for n in range(40))).scale) == "-2:2"
    assert stars(read("user,product,rating,hotel_stars\na,h,8.8,4\nb,i,7.5,3"))["a"] == 8.8


@pytest.mark.portability
def test_a_typed_log_of_changes(spark, read):
    rows = "('a', 1, 5, date'2021-01-01', false), ('a', 1, 2, date'2021-01-03', false)"
    rows += ", ('b', 1, 4, date'2021-01-01', true)"
    frame = spark.sql(f"VALUES {rows} t(user, product, rating, modified, is_deleted)")
    assert stars(read(frame, named={"time": "none"})) == {"a": 2}


def test_a_products_mean_is_not_taken_for_the_rating(read):
    rows = "".join(f"u{n},p{n % 3},{6.1 + n % 3},{n % 10 + 1}\n" for n in range(30))
    assert stars(read(f"user,product,score,my_score\n{rows}"))["u4"] == 5
    with refused("seems to hold the product's mean"):
        read(f"user,product,score,given\n{rows}")


@pytest.mark.parametrize(("code", "top"), [(-1, 10), (-1, 5), (99, 5), (9, 5), (999, 10)])
def test_a_code_for_not_rated_does_not_stretch_the_scale(read, code, top):
    text = "".join(f"u{n},p,{code if n % 4 == 0 else n % top + 1}\n" for n in range(40))
    with refused(f"give --ignore-rating {code}\\."):
        read(text)
    assert str(read(text, ignore_rating=code).scale) == f"1:{top}"


@pytest.mark.parametrize(
    ("rows", "quoted"),
    [
        ("#N/A,p,4,2021-01-01\nu,p,5,2021-01-01", "damaged the user, as in '#N/A"),
        ("0042,p,4,\n42,q,5,\n0043,p,4,\n43,q,5,", "with leading zeros and without, as '0042'"),
        ("u,p,4,1612345678901\nv,p,5,1.61E+12", r"damaged the time, as in .*1.61E\+12"),
    ],
)
def test_a_spreadsheets_damage_is_quoted(read, rows, quoted):
    with refused(quoted):
        read(f"{HEADER}\n{rows}\n")


def test_a_few_edits_by_one_user_do_not_stand_for_many(read, warnings):
    read("".join(f"u{n},p{n % 9},{n % 5 + 1}\n" for n in range(7_496)) + "x,p1,4\n" * 4)
    assert warnings() == ""


@pytest.mark.parametrize(
    ("values", "numbers"),
    [(["★★★½", "½", "★★☆☆☆"], [3.5, 0.5, 2]), (["FIVE", "one", "Two stars"], [5, 1, 2])],
)
def test_half_stars_and_numbers_in_words(read, values, numbers):
    text = "".join(f"u{n},p,{value}\n" for n, value in enumerate(values))
    assert list(stars(read(f"user,product,rating\n{text}")).values()) == numbers


def test_backslashes_guard_separators_and_line_breaks(read):
    rows = ['a\\|b|p|"Good \\| cheap|5', "c|p|Late\\\nbut\\\nwhole|4", "d|p|C:\\\\|3", "e|p|x|2"]
    ingested = read("\n".join(["user|product|body|rating", *rows]))
    assert stars(ingested) == {"a|b": 5, "c": 4, "d": 3, "e": 2}


def test_avro_names_its_package_and_json_has_the_limit_on_columns(read):
    with refused("is Avro.* org.apache.spark:spark-avro_"):
        read(b"Obj\x01\x04\x16avro.schema\x00", "export")
    with refused("1,003 columns, and the limit is 1,000"):
        read(json.dumps(dict.fromkeys(["user", "product", "rating", *map(str, range(1_000))], 1)))


@pytest.mark.parametrize("header", ["user,label,alert,As Of", "USER,LABEL,NOTE,AS_OF"])
def test_verdicts_keep_their_ends_and_labels(spark, tmp_path, header):
    labels = {"a": "unfair\0\0\0", "b": "fair", "c": "unfair"}
    rows = "".join(f"{user},{label},,2022-07-13T10:11:07Z\n" for user, label in labels.items())
    (tmp_path / "v.csv").write_text(f"{header}\n{rows}")
    found = VerdictFiles.read(
        spark, str(tmp_path / "v.csv"), None, Location(spark, tmp_path / "s")
    ).rows
    assert found.set_index("user")["label"].to_dict() == labels | {"a": "unfair"}
    assert set(found["as_of"]) == {1_657_707_067}


def test_names_under_a_header_in_capitals(spark, tmp_path):
    (tmp_path / "n.csv").write_text("USER_ID,USER_NICKNAME,USER_AVATAR\n7,Ann,x.png\n")
    names = names_in(spark, {"user": str(tmp_path / "n.csv")}, Location(spark, tmp_path / "s"))
    assert names["user"].collect() == [("7", "Ann")]


def test_a_catalog_table_is_found_whatever_its_partitions_are_called(spark, tmp_path):
    rows = spark.sql("SELECT 'u' AS user, '2021-01-01 08:00' AS hour")
    rows.write.partitionBy("hour").saveAsTable("hourly", path=str(tmp_path / "a table"))
    spark.table("hourly").createOrReplaceTempView("of_hourly")
    (table,), (view,) = (locate(spark, f"table:{name}") for name in ("hourly", "of_hourly"))
    spark.sql("DROP TABLE hourly")
    assert (str(table), str(view.parent)) == (str(tmp_path / "a table"),) * 2


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (
            "Caused by: org.apache.hadoop.fs.ChecksumException: Checksum error: file:/r",
            "is damaged",
        ),
        (
            "java.lang.OutOfMemoryError: Java heap space\n\tat java.util.Arrays.copyOf(A.java:1)\n"
            "\tat org.apache.hadoop.io.Text.ensureCapacity(Text.java:2)\n",
            "A line is over 1,048,576 bytes",
        ),
    ],
)
def test_damage_that_only_spark_meets_is_bad_input(tmp_path, error, words):
    with refused(words):
        raise describe_failure(RuntimeError(error), tmp_path / "log")
