"""The whole Python API from a process with no JVM. It is given a URL and a folder."""

import sys
from pathlib import Path
from unittest.mock import Mock, patch

import pytest
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from fairjudge_spark import FairJudge, FairJudgeClassifier, FairJudgeModel, InputError, simulate
from fairjudge_spark.runs import fitted
from fairjudge_spark.runtime import spreading

GRID = {"alpha1": [0, 1, 4], "alpha2": [0, 2], "beta1": [1, 2, 3], "beta2": [1]}


def on_an_ordinary_host(spark, folder):
    spreading._PIECE_BYTES = 1000
    reviews = spark.read.parquet(f"{folder}/in.parquet")
    model = FairJudge(**GRID, trustWhere=["user = 'u1'"]).fit(reviews)
    model.save(f"{folder}/model")
    scored = FairJudgeModel.load(f"{folder}/model").transform(reviews)
    assert scored.where("reliability > 0").count() == reviews.count()
    replace_a_model_off_the_mounts(model, "viewfs://lake/data/replaced")


def replace_a_model_off_the_mounts(model, path):
    model.save(path)
    with pytest.raises(InputError, match="holds a finished fitted model"):
        model.save(path)
    model.setParams(outputCol="newer")
    writes = [fitted.write_tables, Mock(side_effect=KeyboardInterrupt)]
    with (
        patch.object(fitted, "write_tables", lambda *given: writes.pop(0)(*given)),
        pytest.raises(KeyboardInterrupt),
    ):
        model.save(path, overwrite=True)
    spare = FairJudgeModel.load(path)
    assert (spare.getOrDefault("outputCol"), spare.users.count()) == ("newer", model.users.count())
    spare.setParams(outputCol="newest").save(path, overwrite=True)
    assert FairJudgeModel.load(path).getOrDefault("outputCol") == "newest"


def on_a_serverless_host(spark, folder):
    """`folder` is also viewfs://lake/data, which the workers cannot reach as they can a mount."""
    reviews, lake = spark.read.parquet(f"{folder}/in.parquet"), "viewfs://lake/data"
    with pytest.raises(PySparkException, match="not on this host"):
        reviews.persist()
    with pytest.raises(InputError, match="Give scratchDir"):
        FairJudge(**GRID).fit(reviews)
    model = FairJudge(**GRID, scratchDir=f"{lake}/scratch").fit(reviews)
    model.publish(f"{folder}/run")
    with pytest.raises(InputError, match="mounted on the server's workers"):
        model.publish(f"{lake}/elsewhere")
    model.save(f"{lake}/model")
    assert FairJudgeModel.load(f"{lake}/model").users.count() == model.users.count()

    min(Path(folder, "model", "metadata").glob("part-*")).unlink()
    with pytest.raises(InputError, match="no finished fitted model"):
        FairJudgeModel.load(f"{lake}/model")
    model.findRings()
    model.writeReport(f"{folder}/report.html")


def from_a_run_on_a_serverless_host(spark, folder):
    reviews, lake = spark.read.parquet(f"{folder}/in.parquet"), "viewfs://lake/data"
    model = FairJudgeModel.fromRun(f"{lake}/scored").setParams(scratchDir=f"{lake}/scratch")
    assert len(model.stackedScores().first()["stack"]) == 18
    assert model.explain(user="u1")["id"] == "u1"
    labels = model.users.selectExpr("user", "if(rank <= 12, 'unfair', 'fair') AS label")
    assert model.evaluate(labels)
    forest = FairJudgeClassifier.train(model, labels, folds=2, features="grid")
    forest.save(f"{folder}/forest")
    forest.save(f"{lake}/unmarked-forest")
    FairJudgeClassifier.load(f"{lake}/forest")
    predicted = FairJudgeClassifier.load(f"{lake}/unmarked-forest").predict(model)
    predicted.write.parquet(f"{folder}/predicted")
    verdict = spark.sql("SELECT 'u1' AS user, 'unfair' AS label")
    assert model.withVerdicts(verdict).users.where("verdict = 'unfair'").count() == 1
    assert model.takedown(verdict).where("action = 'suspend'").count() == 1
    assert model.withPrevious(f"{lake}/scored").summary(verdict)["total"]["decided"] == 1
    site = simulate(reviews, [{"kind": "bomb", "size": 5}], scratchDir=f"{lake}/scratch")
    assert site.labels.where("label = 'unfair'").count() == 5


def with_join_on_a_serverless_host(spark, folder):
    reviews = spark.read.parquet(f"{folder}/in.parquet")
    weights = {name: [5] for name in GRID}
    model = FairJudge(**weights, engine="join", scratchDir=f"{folder}/scratch").fit(reviews)
    model.save(f"{folder}/joined")


if __name__ == "__main__":
    scenario, url, path = sys.argv[1:]
    globals()[scenario](SparkSession.builder.remote(url).getOrCreate(), path)
