import pytest

from tests.detection.shop import MARKET, caught


@pytest.mark.parametrize("site", ["detected", "detected_without_times"])
def test_praise_by_those_who_never_criticise_is_bought_and_that_of_fans_is_not(request, site):
    found = request.getfixturevalue(site)
    assert caught(found, "paid", "bought") >= 0.95
    assert found.users.query("kind != 'paid'")["bought"].max() < 0.1
    assert set(found.ratings.query("signal == 'bought' and suspicion >= 0.5")["product"]) >= {
        *MARKET
    }
