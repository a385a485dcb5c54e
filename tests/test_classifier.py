import pytest
from pyspark.ml import Pipeline, PipelineModel

from fairjudge_spark import FairJudgeForest
from tests.helpers import random_ratings, to_pandas, to_spark


@pytest.mark.portability
@pytest.mark.slow
@pytest.mark.thorough
def test_the_forest_is_a_stage_that_saves_and_loads(spark, tmp_path):
    ratings = random_ratings(4, users=60, ratings=400).rename(columns={"user": "who"})
    number = ratings["who"].str[1:].astype(int)
    is_hater = number % 2 == 1
    ratings["rating"] = is_hater.map({True: 1, False: 4})
    ratings["is_fraud"] = is_hater.astype("boolean").where(number < 45)
    reviews = to_spark(spark, ratings)
    grid = dict.fromkeys(("alpha1", "alpha2", "beta1", "beta2"), 1)
    forest = FairJudgeForest(userCol="who", labelCol="is_fraud", outputCol="odds", **grid)
    Pipeline(stages=[forest]).save(str(tmp_path / "unfitted"))
    fitted = Pipeline.load(str(tmp_path / "unfitted")).fit(reviews)
    fitted.save(str(tmp_path / "fitted"))

    tomorrows = reviews.drop("is_fraud")
    found = to_pandas(PipelineModel.load(str(tmp_path / "fitted")).transform(tomorrows))
    assert (list(found), len(found)) == ([*tomorrows.columns, "odds"], len(ratings))
    number = found["who"].str[1:].astype(int)
    assert ((found["odds"] > 0.5) == (number % 2 == 1))[number >= 45].all()
