import json

import pytest
from chispa import assert_df_equality
from pyspark.ml import Pipeline, PipelineModel

from fairjudge_spark import FairJudge, FairJudgeModel, InputError
from tests.helpers import SMALL_GRID, random_ratings, run_tables, to_spark

COLUMNS = {"userCol": "who", "productCol": "what.id", "ratingCol": "given", "timeCol": "at"}
FRESH = "who string, `what.id` string, given double"


@pytest.fixture(scope="module")
def reviews(spark):
    return to_spark(spark, random_ratings(3)).toDF(*COLUMNS.values())


@pytest.fixture(scope="module")
def fitted(spark, reviews, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("scratch")
    judge = FairJudge(**COLUMNS, **SMALL_GRID, scratchDir=str(scratch))
    before = sorted(spark.sql("SET").collect())
    pipeline = Pipeline(stages=[judge]).fit(reviews)
    return pipeline, before, sorted(spark.sql("SET").collect()), scratch


@pytest.fixture(scope="module")
def model(fitted):
    return fitted[0].stages[0]


def test_fit_leaves_no_setting_and_no_file_behind(fitted):
    _, settings_before, settings_after, scratch = fitted
    assert settings_after == settings_before
    assert not list(scratch.iterdir())


def test_products_carry_the_plain_and_the_weighted_mean(model):
    ratings = model.ratings.where("product = 'p0'").collect()
    product = model.products.where("product = 'p0'").first()
    weighted = sum(r.rating * r.reliability for r in ratings) / sum(r.reliability for r in ratings)
    plain = sum(r.rating for r in ratings) / len(ratings)
    assert (product.mean_rating, product.adjusted_rating) == pytest.approx((plain, weighted))
    assert product.ratings == len(ratings)


def test_transform_gives_unseen_ids_the_priors(spark, model):
    fairness = model.users.where("user = 'u0'").first().fairness
    goodness = model.products.where("product = 'p0'").first().goodness
    expected = {
        ("u0", "p0", 5.0): pytest.approx((fairness + 1 - (1 - goodness) / 2) / 2),
        ("u0", "new", 3.0): pytest.approx((fairness + 1) / 2),
        ("new", "new", 1.0): 0.5,
        ("u0", "p0", 6.0): None,
    }
    scored = model.transform(spark.createDataFrame(list(expected), FRESH))
    assert scored.columns == ["who", "what.id", "given", "reliability"]
    assert {tuple(row[:3]): row.reliability for row in scored.collect()} == expected


def test_transform_takes_a_stream(spark, model, tmp_path):
    fresh = spark.createDataFrame([("u0", "p0", 5.0), ("new", "p1", 2.0)], FRESH)
    fresh.write.parquet(str(tmp_path / "arriving"))
    stream = model.transform(spark.readStream.schema(FRESH).parquet(str(tmp_path / "arriving")))
    writer = stream.writeStream.format("memory").queryName("scored").trigger(availableNow=True)
    writer.start().awaitTermination()
    assert sorted(spark.table("scored").collect()) == sorted(model.transform(fresh).collect())


@pytest.mark.portability
def test_a_fitted_pipeline_saves_and_loads(fitted, reviews, tmp_path):
    fitted[0].save(str(tmp_path / "pipeline"))
    loaded = PipelineModel.load(str(tmp_path / "pipeline"))
    assert_df_equality(
        *(each.transform(reviews).toDF(*"abcde") for each in (loaded, fitted[0])),
        ignore_row_order=True,
    )


def test_a_model_saves_over_itself_and_knows_its_format(model, tmp_path):
    path = str(tmp_path / "model")
    model.save(path)
    FairJudgeModel.load(path).write().overwrite().save(path)
    assert sorted(FairJudgeModel.load(path).users.collect()) == sorted(model.users.collect())

    metadata = tmp_path / "model" / "fitted.json"
    stored = json.loads(metadata.read_text())
    assert stored["format_version"] == 1
    metadata.write_text(json.dumps(stored | {"format_version": 99}))
    with pytest.raises(InputError, match="format version 99.*Upgrade"):
        FairJudgeModel.load(path)


def test_the_estimator_saves_and_loads(spark, tmp_path):
    FairJudge(scale=(1, 5), alpha1=[2], engine="join").save(str(tmp_path / "judge"))
    loaded = FairJudge.load(str(tmp_path / "judge"))
    found = [loaded.getOrDefault(name) for name in ("scale", "alpha1", "engine", "userCol")]
    assert found == [[1, 5], [2], "join", None]


def test_messages_name_parameters_and_not_flags(reviews):
    with pytest.raises(InputError, match=r"among 'who', .* Name it with userCol\."):
        FairJudge().fit(reviews)


def test_a_fitted_model_publishes_a_run_that_the_commands_open(fairjudge, model, tmp_path):
    model.publish(tmp_path / "run")
    with pytest.raises(InputError, match="Give overwrite=True"):
        model.publish(tmp_path / "run")
    opened = FairJudgeModel.fromRun(tmp_path / "run")
    opened.publish(tmp_path / "run", overwrite=True, previous=str(tmp_path / "run"))
    assert opened.getOrDefault("productCol") == "what.id"
    assert set(run_tables(tmp_path / "run")[0]["rank_change"]) == {0}
    assert fairjudge("explain", tmp_path / "run", "--user=u0")[1] == f"{model.explain(user='u0')}\n"


def test_evaluate_gives_what_the_command_gives(spark, fairjudge, planted):
    labels = spark.read.parquet(str(planted / "labels"))
    found = FairJudgeModel.fromRun(planted / "run").evaluate(labels)
    out = fairjudge("evaluate", planted / "run", "--labels", planted / "labels", "--json")[1]
    assert found["scores"] == json.loads(out)["scores"]
    assert "AP unfair" in str(found)


def test_a_report_never_replaces_another_file(model, tmp_path):
    (tmp_path / "notes.html").write_text("<!doctype html>mine")
    with pytest.raises(InputError, match="is not a report"):
        model.writeReport(tmp_path / "notes.html")
    assert (tmp_path / "notes.html").read_text() == "<!doctype html>mine"
