import pytest

from fairjudge_spark.workflows.score import RunOutput, publish_run
from tests.investigation.shop import result_of, shop_ratings


@pytest.fixture(scope="session")
def shop(spark):
    return result_of(spark, shop_ratings())


@pytest.fixture(scope="session")
def shop_run(shop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shop") / "run"
    publish_run(shop, RunOutput(str(folder)))
    return folder
