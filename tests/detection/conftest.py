import pandas as pd
import pytest

from tests.detection.shop import DAY, detect_in, make_shop


@pytest.fixture(scope="session")
def shop():
    return make_shop()


@pytest.fixture(scope="session")
def detected(spark, shop):
    return detect_in(spark, shop)


@pytest.fixture(scope="session")
def detected_by_date(spark, shop):
    """Midnights of a zone that is five and a half hours from UTC."""
    return detect_in(spark, shop.assign(seconds=shop["seconds"] // DAY * DAY + 19_800))


@pytest.fixture(scope="session")
def detected_without_times(spark, shop):
    return detect_in(spark, shop.assign(seconds=pd.array([None] * len(shop), "Int64")))
