from fairjudge_spark.detection.signals.profile import CEILING, SIGNAL, TRAITS


def test_a_profile_orders_the_queue_but_accuses_nobody(detected):
    profile = detected.users.groupby(detected.users["user"].str[:4])["profile"]
    assert profile.median()["once"] > profile.median()["memb"]
    assert 0 < detected.users["profile"].min() < detected.users["profile"].max() < CEILING < 0.5


def test_every_trait_has_a_weight():
    assert [trait.name for trait in TRAITS] == list(SIGNAL.weights)
