from tests.market import PUSHED, SELLER, share_above_half


def test_a_campaign_with_two_or_three_ratings_for_each_product(market):
    assert share_above_half(market, "pusher", "spread") > 0.9
    assert share_above_half(market, "member", "spread") < 0.005


def test_the_seller_that_gains_ranks_first(market):
    first = market.sellers.where("rank = 1").first()
    suspect = market.ratings.where("suspicion >= 0.5 AND score > 0").toPandas()
    own = suspect["product"][suspect["product"].isin(PUSHED)]
    assert first[:5] == (SELLER, 1, 30, own.nunique(), len(own))
    assert market.sellers.count() == 18
