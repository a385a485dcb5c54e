import pytest

from tests.detection.shop import SHILLED, caught


@pytest.mark.parametrize("site", ["detected", "detected_without_times"])
def test_padded_profiles_are_caught_and_those_who_rate_a_lot_on_joining_are_not(request, site):
    found = request.getfixturevalue(site)
    assert caught(found, "shill", "shill") >= 0.9
    assert caught(found, "joiner", "shill") == 0


def test_the_target_is_suspect_and_the_padding_is_not(detected):
    suspect = detected.ratings.query("kind == 'shill' and suspicion >= 0.5")
    assert set(suspect["product"]) == {SHILLED}
