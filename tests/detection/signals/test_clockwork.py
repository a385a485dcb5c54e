from tests.detection.shop import caught


def test_a_farm_of_scripts_does_not_become_the_norm(detected):
    assert caught(detected, "script", "clockwork") == 1


def test_someone_who_rates_daily_is_no_script_where_there_are_only_dates(detected_by_date):
    assert detected_by_date.users.query("kind == 'daily'")["clockwork"].item() == 0
