import pytest

from tests.detection.shop import BOMBED, PADDED, caught


@pytest.mark.parametrize("site", ["detected", "detected_by_date"])
@pytest.mark.parametrize("kind", ["bomb", "praise", "launch"])
def test_floods_are_caught_even_in_a_products_first_two_days(request, site, kind):
    assert caught(request.getfixturevalue(site), kind, "flood") >= 0.95


def test_without_times_newcomers_are_held_against_the_products_other_raters(detected_without_times):
    assert caught(detected_without_times, "launch", "flood") == 1
    assert caught(detected_without_times, "sale", "flood") == 0


def test_one_rating_is_judged_by_its_company_and_not_by_being_new(detected):
    once = detected.ratings[detected.ratings["user"].str.startswith("once")]
    assert (once["product"] == BOMBED).sum() > 20
    assert once[once["product"] != PADDED]["suspicion"].max() < 0.5
    assert detected.ratings.query("kind == 'bomb'")["suspicion"].min() > 0.95


def test_bought_volume_is_a_flood_but_a_less_sure_one(detected):
    flood = detected.users.groupby("kind")["flood"].median()
    assert 0.5 < flood["volume"] < flood["praise"]
