from tests.detection.shop import caught


def test_a_lone_smearer_is_caught_with_its_ratings(detected):
    assert caught(detected, "smear", "contrarian") == 1
    assert detected.ratings.query("kind == 'smear'")["suspicion"].median() > 0.9
