"""Files that other programs wrote, and folders whose files do not agree."""

import lzma
import uuid
from datetime import time

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from tests.helpers import refused, rows_of

MOMENT = pd.Timestamp("2021-03-04 17:06:07.000001")
SECONDS = 1_614_877_567.000001


def ratings(user, **more):
    return pa.table({"user": user, "product": ["x"], "rating": [4], **more})


@pytest.fixture
def folder(tmp_path):
    def make(**files):
        for name, content in files.items():
            path = tmp_path / "in" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, pa.Table):
                (orc if name.endswith(".orc") else pq).write_table(content, path)
            else:
                path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "in"

    return make


@pytest.mark.portability
def test_what_pandas_writes(read, tmp_path):
    table = pd.DataFrame(
        {
            "user": pd.Series([2**63 + 1], dtype="uint64"),
            "product": pd.Categorical(["x"]),
            "rating": pd.Series([4], dtype="uint8"),
            "time": [MOMENT.tz_localize("UTC").tz_convert("Asia/Tokyo").as_unit("ns")],
            "watched": [pd.Timedelta(1)],
            "clock": [time(17, 6)],
            "nothing": [None],
            "tags": [["a"]],
            "note": ["a"],
            "Note": ["b"],
        }
    )
    table.to_parquet(tmp_path / "ratings.parquet")
    assert rows_of(read(tmp_path / "ratings.parquet")) == [(2**63 + 1, "x", 4, SECONDS)]


@pytest.mark.skipif(not hasattr(pa, "uuid"), reason="this pyarrow cannot write UUIDs")
def test_uuids_are_read_as_they_are_written(read, folder):
    user = uuid.uuid5(uuid.NAMESPACE_DNS, "ann")
    files = {"a.parquet": ratings(pa.array([user.bytes], pa.uuid()))}
    assert rows_of(read(folder(**files))) == [(str(user), "x", 4, None)]


def test_days_that_differ_in_their_types(read, folder, warnings):
    files = {
        "day=1/a.parquet": ratings([10], at=pa.array([MOMENT], pa.timestamp("us"))),
        "day=2/b.parquet": ratings([10.0], at=pa.array([MOMENT], pa.timestamp("ns"))),
        "day=3/c.parquet": ratings(["u7"]),
        "day=4/d.parquet": pa.table({"user": [], "product": [], "rating": []}),
        "notes.md": "# Ratings",
    }
    assert rows_of(read(folder(**files))) == [("10", "x", 4, SECONDS), ("u7", "x", 4, None)]
    assert "'user' is bigint in a.parquet, double in b.parquet, string in c.parquet" in warnings()
    assert "notes.md" in warnings()


def test_orc_with_two_widths(read, folder):
    files = {"a.orc": ratings(pa.array([1], pa.int16())), "b.orc": ratings([2**40])}
    assert [row[0] for row in rows_of(read(folder(**files)))] == [1, 2**40]


@pytest.mark.portability
def test_codecs_that_hadoop_lacks(read, folder):
    header = b"user,product,rating\n"
    files = {
        "site=uk/a.csv.zst": pa.compress(header + b"ann,x,5\n", "zstd", asbytes=True),
        "site=fr/b.csv.xz": lzma.compress(header + b"bob,x,1\ncy,x,?\n"),
        "README.txt": "Ratings by site, one file for each",
    }
    ingested = read(folder(**files), named={"product": "site"}, max_rejects=1)
    assert rows_of(ingested) == [("ann", "uk", 5, None), ("bob", "fr", 1, None)]
    assert ingested.rejects.first().file.endswith("in/site=fr/b.csv.xz")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"films.csv": "movieId,title,genres\n1,Up,Comedy\n", "r.csv": "user,item,stars\na,1,5"},
            "No row of .*films.csv is usable.*glob",
        ),
        ({"a.csv": "a,x,5\n", "about.txt": "Hello"}, "about.txt. It needs at least.*glob"),
        ({"a.csv": "a,x,5\n", "b.parquet": ratings([1])}, "b.parquet. It is not text.*glob"),
        ({"a.parquet": ratings([1]), "b.json": "{}"}, "b.json is not Parquet.*glob"),
        ({"a.csv.zst": "a,x,5\n"}, "a.csv.zst. It is cut short or damaged, or not packed"),
        ({"a.parquet": b"PAR1\0\0 cut"}, "a.parquet is cut short"),
        (
            {"a.parquet": ratings([1]), "films.parquet": pa.table({"product": ["x"]})},
            "No row of .*films.parquet is usable.*glob",
        ),
    ],
)
def test_the_file_at_fault_is_named(read, folder, files, message):
    with refused(message):
        read(folder(**files))
