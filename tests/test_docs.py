import doctest
import inspect
import re
import shlex
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import fairjudge_spark
from fairjudge_spark.cli.main import _parsers

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.slow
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


@pytest.fixture
def in_an_empty_folder(spark, tmp_path, monkeypatch):
    """The JVM has a working folder of its own."""
    hadoop = spark._jvm.org.apache.hadoop.fs
    local = hadoop.FileSystem.getLocal(spark._jsc.hadoopConfiguration())
    before = local.getWorkingDirectory()
    local.setWorkingDirectory(hadoop.Path(str(tmp_path)))
    monkeypatch.chdir(tmp_path)
    yield
    local.setWorkingDirectory(before)


@pytest.mark.slow
@pytest.mark.thorough
@pytest.mark.usefixtures("in_an_empty_folder")
@pytest.mark.parametrize("guides", [("first-night", "deciding", "screening"), ("tip",)])
def test_the_guides_commands_print_what_they_quote(fairjudge, guides):
    text = "".join((ROOT / f"docs/guides/{name}.md").read_text() for name in guides)
    for language, block in re.findall(r"```(sh|text)\n(.*?)```", text, re.DOTALL):
        for line in block.splitlines():
            if line.startswith("fairjudge "):
                status, *printed = fairjudge(*shlex.split(line)[1:])
                assert status == 0, printed
            elif language == "sh":
                subprocess.run(line, shell=True, check=True)
            else:
                assert line in "".join(printed)


def test_every_link_in_the_docs_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}

    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)


def test_every_flag_in_the_docs_exists():
    ours = {flag for parser in _parsers()[1].values() for flag in parser._option_string_actions}
    of_other_programs = {"--py-files", "--archives", "--properties-file", "--packages", "--jars"}
    of_other_programs |= {"--work", "--data", "--deploy-mode", "--files", "--rounds", "--no-deps"}
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        named = set(re.findall(r"(?<![\w-])--[a-z][a-z0-9-]+", page.read_text()))
        assert named - ours - of_other_programs == set(), page.name


def public_calls():
    for name in fairjudge_spark.__all__:
        exported = getattr(fairjudge_spark, name)
        if not callable(exported) or name.endswith("Error"):
            continue
        yield exported
        for member, call in inspect.getmembers(exported, inspect.isroutine):
            is_ours = str(getattr(call, "__module__", "")).startswith("fairjudge_spark")
            if is_ours and not member.startswith("_") and member not in ("read", "write"):
                yield call  # Spark ML documents those two.


@pytest.mark.parametrize("call", list(public_calls()), ids=lambda call: call.__qualname__)
def test_each_public_call_documents_its_arguments_with_an_example(call):
    listed = re.findall(r"^    ([\w, ]+): ", inspect.getdoc(call), re.MULTILINE)
    arguments = inspect.signature(call).parameters.keys() - {"self"}
    assert arguments <= {name for names in listed for name in names.split(", ")}
    examples = doctest.DocTestParser().get_examples(inspect.getdoc(call))
    assert [compile(example.source, "example", "exec") for example in examples]
