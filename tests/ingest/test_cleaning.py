import pytest
from chispa import assert_df_equality

from fairjudge_spark.ingest.columns.roles import RATING_ROLES, ColumnFinder
from fairjudge_spark.ingest.outcomes import Counts
from fairjudge_spark.ingest.values.scale import WELL_KNOWN, Scale, infer_scale
from tests.helpers import refused, rows_of

BAD_ROWS = {
    ",x,5,100": "no user",
    "b, ,5,100": "no product",
    "c,x,,100": "no rating",
    "d,x,5d,100": "the rating is not a number",
    "e,x,NaN,100": "the rating is not a number",
    "f,x,9,100": "the rating is outside the scale 1:5",
    "g,x,5,yesterday": "the time is unreadable",
    "h,x": "too few fields",
    "i,x,4,5,100": "too many fields",
    'j,x,5,"100': "a quote is never closed",
}
MESSY = "user,product,rating,time\na,x,1,300\na,x,5,200\na,x,4,\nk,x,0,1\n" + "\n".join(BAD_ROWS)


@pytest.mark.portability
@pytest.mark.parametrize("most", [0, 100], ids=["distributed", "on the driver"])
def test_every_row_is_accounted_for(spark, read, tmp_path, monkeypatch, most):
    monkeypatch.setattr("fairjudge_spark.runtime.kernels.DRIVER_MAX_ROWS", most)
    ingested = read(MESSY, "a b+c.csv", scale=Scale(1, 5), max_rejects=1, ignore_rating=0)
    assert ingested.counts == Counts(read=14, used=1, superseded=2, rejected=10, ignored=1)
    assert rows_of(ingested) == [("a", "x", 1, 300)]
    expected = spark.createDataFrame(
        [(row, str(tmp_path / "a b+c.csv"), reason) for row, reason in BAD_ROWS.items()],
        "row string, file string, reason string",
    )
    assert_df_equality(ingested.rejects, expected, ignore_row_order=True, ignore_nullable=True)


def test_too_many_rejects_stop_the_job(read):
    with refused(r"11 of 14 rows are unusable, over the limit of 1%.*--max-rejects"):
        read(MESSY, scale=Scale(1, 5))


def test_broken_json_lines_are_rejected_whole(read):
    good = '{"user": 7, "product": "x", "rating": 5}'
    ingested = read("\n".join([good, good[:-3], good + good]), max_rejects=1)
    assert rows_of(ingested) == [("7", "x", 5, None)]
    assert ingested.reasons == {"not one JSON object": 2}


@pytest.mark.portability
def test_typed_tables_keep_their_ids_types(spark, read, tmp_path):
    rows = [(7, "007", 4.1), (None, "x", 3.0), (8, "x", float("nan"))]
    frame = spark.createDataFrame(rows, "`user.id` long, item string, stars float")
    frame.write.parquet(str(tmp_path / "in"))
    ingested = read(tmp_path / "in", max_rejects=1)
    assert rows_of(ingested) == [(7, "007", 4.1, None)]
    assert ingested.rejects.where("reason = 'no user'").first().row == '{"item":"x","stars":3.0}'


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (
            "reviewerID asin reviewerName overall unixReviewTime reviewTime",
            "reviewerID asin overall unixReviewTime",
        ),
        ("rating title asin parent_asin user_id timestamp", "user_id asin rating timestamp"),
        ("review_id user_id business_id stars useful date", "user_id business_id stars date"),
        ("userId movieId rating timestamp", "userId movieId rating timestamp"),
        ("User-ID ISBN Book-Rating", "User-ID ISBN Book-Rating None"),
        ("user user_id product_name SKU Score", "user_id SKU Score None"),
    ],
)
def test_the_usual_column_names(header, expected):
    found = ColumnFinder(RATING_ROLES, {}).find(header.split())
    assert " ".join(map(str, found.values())) == expected


def test_columns_by_name_and_position():
    finder = ColumnFinder(RATING_ROLES, {"user": "WHO", "product": 1, "time": "none"})
    assert list(finder.find(["what", "who", "stars", "date"]).values()) == [
        "who",
        "what",
        "stars",
        None,
    ]


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({}, "any of 'rating', 'stars'. Choose one with --rating-col"),
        ({"rating": "9"}, "no column '9' for --rating-col. The columns are 'user', "),
        ({"rating": "stars", "user": "item", "product": "item"}, "named for two roles"),
    ],
)
def test_doubt_about_a_column_is_a_question(named, message):
    with refused(message):
        ColumnFinder(RATING_ROLES, named).find(["user", "item", "rating", "stars"])


def scale_of(ratings):
    held = {scale: sum(scale.low <= r <= scale.high for r in ratings) for scale in WELL_KNOWN}
    return str(infer_scale(min(ratings), max(ratings), held, len(ratings)))


@pytest.mark.parametrize(
    ("ratings", "expected"),
    [
        ([2, 4], "1:5"),
        ([0.5, 5], "0.5:5"),
        ([-1, 0.5], "-1:1"),
        ([0] + [1, 7, 10] * 100, "0:10"),
        ([-10, 3], "-10:10"),
        ([20, 95], "0:100"),
    ],
)
def test_the_smallest_well_known_scale(ratings, expected):
    assert scale_of(ratings) == expected


@pytest.mark.parametrize(
    "ratings", [[1, 250], [3, 17], [1, 3, 5] * 50 + [55], [1, 3, 5] * 50 + [7]]
)
def test_a_doubtful_scale_is_a_question(ratings):
    with refused("--scale"):
        scale_of(ratings)


def rated(*ratings):
    return "".join(f"u{i};p;{rating}\n" for i, rating in enumerate(ratings))


@pytest.mark.portability
def test_ratings_as_people_write_them(read):
    written = ["4/5", "Rated 3.5 out of 5 stars", "2,0 von 5 Sternen", "1-star", "★★★☆☆", "2"]
    ingested = read(rated(*written, "yes", "4/5/2021", "4-5"), max_rejects=1)
    assert [row[2] for row in rows_of(ingested)] == [4, 3.5, 2, 1, 3, 2]
    assert ingested.reasons == {"the rating is not a number": 3}


def test_thumbs(read):
    ingested = read(rated("TRUE", "no", "Recommended", "Not Recommended"))
    assert ([row[2] for row in rows_of(ingested)], ingested.scale) == ([1, 0, 1, 0], Scale(0, 1))


def test_a_rating_says_what_it_is_out_of(read):
    assert read(rated("2/10", "4/10")).scale == Scale(1, 10)
    with refused("out of 5, and others out of 10"):
        read(rated("4/5", "4/10"))
