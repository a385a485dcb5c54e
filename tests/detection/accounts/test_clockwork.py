from tests.detection.shop import caught


def test_a_farm_of_scripts_does_not_become_the_norm(detected):
    assert caught(detected, "script", "clockwork") == 1


def test_someone_who_rates_daily_is_no_script_where_there_are_only_dates(detected_by_date):
    assert detected_by_date.users.query("kind == 'daily'")["clockwork"].item() == 0


def test_a_script_on_the_quarter_hour_is_one_where_times_are_exact(detected):
    assert caught(detected, "cron", "clockwork") == 1


def test_clicking_every_few_seconds_is_no_script(detected):
    assert detected.users.query("kind == 'clicker'")["clockwork"].max() < 0.05
