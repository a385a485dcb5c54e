from tests.detection.shop import caught


def test_a_ring_too_small_for_a_crew_is_caught_by_its_timing(detected, detected_without_times):
    assert caught(detected, "ring", "lockstep") >= 0.9
    assert detected_without_times.users["lockstep"].max() == 0
