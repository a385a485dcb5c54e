import pytest

from tests.detection.shop import CREW_LIST, caught


@pytest.mark.parametrize("site", ["detected", "detected_without_times"])
def test_a_slow_crew_of_members_is_caught_and_fans_are_not(request, site):
    found = request.getfixturevalue(site)
    assert caught(found, "crew", "crew") >= 0.9
    assert caught(found, "fans", "risk") == 0


def test_only_what_a_member_was_hired_for_is_suspect(detected):
    hired = detected.users.query("kind == 'crew'")["user"]
    theirs = detected.ratings[detected.ratings["user"].isin(hired)]
    assert theirs.query("kind == 'crew'")["suspicion"].median() > 0.95
    assert theirs[~theirs["product"].isin(CREW_LIST)]["suspicion"].max() < 0.5
