import pytest

from tests.detection.shop import HONEST, MARKET, caught


@pytest.mark.parametrize("site", ["detected", "detected_without_times"])
def test_praise_by_a_list_that_never_criticises_is_bought_and_that_of_fans_is_not(request, site):
    found = request.getfixturevalue(site)
    assert caught(found, "paid", "bought") >= 0.95
    assert found.users.query(f"kind in {HONEST}")["bought"].max() < 0.5
    assert set(found.ratings.query("signal == 'bought' and suspicion >= 0.5")["product"]) >= {
        *MARKET
    }
