import pytest

from tests.market import share_above_half


@pytest.mark.parametrize("kind", ["batch", "fresh"])
def test_accounts_that_were_made_together_or_just_before_they_rated(market, kind):
    assert share_above_half(market, kind, "batch") > 0.9


def test_signing_up_in_order_to_rate_is_ordinary(market):
    assert share_above_half(market, "member", "batch") <= 0.002  # They blame a target too.


def test_an_old_account_is_no_alibi(market):
    old = market.users.where("user LIKE 'bomber%' AND joined < '2021-01-01'")
    assert old.count() == old.where("risk > 0.5").count() > 5
