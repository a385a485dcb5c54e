import re
from pathlib import Path

import pandas as pd

from fairjudge_spark.cli.main import _parsers

ROOT = Path(__file__).resolve().parents[1]


def test_the_python_examples_run(spark, planted, tmp_path):
    reviews = spark.read.parquet(str(planted / "ratings"))
    reviews = reviews.toDF("reviewer", "asin", "stars", "posted_at")
    names = {"reviews": reviews, "todays_reviews": reviews.limit(5)}
    names["verdicts"] = spark.read.parquet(str(planted / "labels"))
    for page in ("README.md", "docs/python.md"):
        for code in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
            exec(code.replace('"/lake/', f'"{tmp_path}/'), names)
    assert names["scored"].where("reliability > 0").count() == 5
    assert set(names["site"].targets.toPandas()["campaign"]) == {"bomb1", "hired-praise2"}
    assert names["suspects"].count() == len(pd.read_parquet(planted / "labels"))


def test_every_flag_in_the_docs_exists():
    ours = {flag for parser in _parsers()[1].values() for flag in parser._option_string_actions}
    of_other_programs = {"--py-files", "--archives", "--properties-file", "--packages", "--jars"}
    of_other_programs |= {"--work", "--data", "--deploy-mode", "--files"}
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        named = set(re.findall(r"(?<![\w-])--[a-z][a-z0-9-]+", page.read_text()))
        assert named - ours - of_other_programs == set(), page.name
