from fairjudge_spark.detection.accounts.profile import CEILING, SIGNAL, TRAITS


def test_a_profile_orders_the_queue_but_accuses_nobody(detected):
    profile = detected.users.groupby(detected.users["user"].str[:4])["profile"]
    assert profile.median()["once"] > profile.median()["memb"]
    assert 0 < detected.users["profile"].min() < detected.users["profile"].max() < CEILING < 0.5


def test_every_trait_has_a_weight():
    assert [trait.name for trait in TRAITS] == list(SIGNAL.weights)


def test_an_accounts_trait_is_true_of_its_ratings(detected):
    ratings = detected.ratings.assign(is_at_an_end=detected.ratings["rating"].isin([1, 5]))
    given = ratings.groupby("user").agg(
        highest=("rating", "max"),
        spread=("rating", "std"),
        extreme=("is_at_an_end", "mean"),
        life=("seconds", lambda seconds: seconds.max() - seconds.min()),
    )
    of = dict(list(given.groupby(detected.users.set_index("user")["signal"])))
    assert of["praises the bad"]["highest"].min() >= 4
    assert of["all or nothing"]["extreme"].min() > 0.5
    assert of["short life"]["life"].max() <= 28 * 86_400
    assert (of.get("one note", given[:0])["spread"] < 0.6).all()
