from pyspark.sql import functions as F

from fairjudge_spark.runtime.spreadsheets import (
    as_exact_id,
    as_spreadsheet_text,
    from_spreadsheet_text,
)

WRITTEN = {
    "=1+1": "'=1+1",
    "x;=2+2": "x;'=2+2",
    "\n=1": "'\n=1",
    "\uff1d1": "'\uff1d1",
    "'=1;'@a": "''=1;''@a",
    "+Ab/c==": "'+Ab/c==",
    "-0avJ_x": "-0avJ_x",
    "it's; fine": "it's; fine",
}


def test_no_cell_starts_a_formula_and_the_text_comes_back(spark):
    text = F.col("text")
    guarded, exact = as_spreadsheet_text(text), as_exact_id(text)
    rows = spark.createDataFrame([(each,) for each in WRITTEN], "text string").select(
        text, guarded, exact, from_spreadsheet_text(guarded), from_spreadsheet_text(exact)
    )
    for given, written, as_id, *back in rows.collect():
        assert (written, back) == (WRITTEN[given], [given, given])
        assert as_id == (given if given == "+Ab/c==" else written)
