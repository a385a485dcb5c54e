from tests.market import share_above_half


def test_rewordings_are_found_and_a_stock_phrase_is_spared(market):
    assert share_above_half(market, "copier", "copied") > 0.9
    assert share_above_half(market, "member", "copied") == 0
