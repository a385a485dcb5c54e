import pytest

from tests.market import share_above_half


def test_a_farm_on_three_addresses(market):
    assert share_above_half(market, "farm", "linked") == 1


@pytest.mark.parametrize("kind", ["household", "guest", "member"])
def test_households_a_lobby_a_carrier_and_placeholders_are_spared(market, kind):
    assert share_above_half(market, kind, "linked") == 0
