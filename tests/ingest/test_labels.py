import pytest

from fairjudge_spark.ingest.formats.dialect import TextOptions
from fairjudge_spark.ingest.labels import LabelOptions, read_labels
from fairjudge_spark.ingest.sources import open_source
from fairjudge_spark.runtime.storage import Location
from tests.helpers import refused


@pytest.fixture
def unfair(spark, tmp_path):
    def read(content, **options):
        path, options = tmp_path / "labels.csv", LabelOptions(**options)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        scratch = Location(spark, tmp_path / "scratch")
        source = open_source(spark, str(path), options.columns, TextOptions(), scratch)
        labels = read_labels(source, options)
        return dict(zip(labels["user"], labels["unfair"], strict=True))

    return read


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("NA,+1\n007,-1\n7,1\nNA,+1\n", {}),
        ("NA,Fair\n007,FRAUD\n7,not fraud\n8,\n", {}),
        ("Verdicts\n\nAccount ID;Note;Verdict\r\nNA;a;fair\r\n007;b;unfair\r\n7;c;ok\r\n", {}),
        ("user\tis_fraud\nNA\tFALSE\n007\tTRUE\n7\tno\n".encode("utf-16"), {}),
        ("id,is fair\nNA,1\n007,0\n7,1.0\n", {}),
        ("user,fraud\nNA,-1\n007,1\n7,-1\n", {}),
        ("NA 0\n007 1\n7 0\n", {"one_means": "unfair"}),
        ("who,call\nNA,fair\n007,spam\n7,fair\n", {"id_column": "who", "label_column": "2"}),
    ],
)
def test_the_same_verdicts_however_they_were_kept(unfair, content, options):
    assert unfair(content, **options) == {"NA": False, "007": True, "7": False}


def test_a_row_that_reads_like_a_header_is_still_a_row(unfair):
    assert unfair("ann,fair\nbuyer,fraud\nbob,fair\n") == {
        "ann": False,
        "buyer": True,
        "bob": False,
    }


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,0\nb,1\n", "--one-means"),
        ("user,label\na,true\nb,false\n", "--one-means"),
        ("a,fair\nb,fair\na,fraud\n", "both fair and unfair, such as 'a'"),
        ("a,fair\nb,maybe\n", "the label 'maybe'"),
        ("a,maybe\nb,fair\nc,fraud\n", "'maybe'"),
        ("a,1\nb,0\nc,-1\n", "mixes kinds"),
        ("who,fraud\na,1\nb,0\n", "give --header"),
        ("user_id,is_bot,decision\na,1,fair\n", "any of 'is_bot', 'decision'"),
        ("user,label\n", "holds no labels"),
        ("user,label\n,fair\n", r"bad row \(no user\)"),
    ],
)
def test_doubtful_labels_are_refused(unfair, content, message):
    with refused(message):
        unfair(content)
