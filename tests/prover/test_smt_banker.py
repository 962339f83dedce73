"""The banker's theorem. benchmarks/liveness.py has cvc5, and the proof without each premise."""

from known_answers import EXAMPLES

from tiplan import Banker, prove, read_instance

WORKSHOP = EXAMPLES / "workshop.building.yaml"
ENDLESS = {"lifelong": True, "idle": True, "timeout": 3600}


class NeverLooksForACycle(Banker):
    def may_extend(self):
        return not self.excluded(self.head)


def test_every_order_is_served_on_a_site_that_meets_the_premises():
    asked = ["collision-freedom", "separation", "reachability"]
    found = prove(read_instance(WORKSHOP, agents=4), planner="banker", properties=asked, **ENDLESS)
    assert {each.verdict for each in found.properties.values()} == {"holds"}
    assert "there are fewer agents than havens" in found.properties["reachability"].premises


def test_too_large_a_fleet_is_told_which_premise_it_does_not_meet():
    fleet = read_instance(WORKSHOP, agents=8)
    found = prove(fleet, planner="banker", properties=["reachability"], **ENDLESS)
    assert found.properties["reachability"].verdict == "unknown"
    assert "fewer agents than havens" in found.properties["reachability"].reason


def test_a_twin_that_skips_the_test_for_cycles_is_not_proved():
    result = prove(planner=NeverLooksForACycle, properties=["deadlock-recovery"], timeout=3600)
    (found,) = result.properties.values()
    assert found.verdict == "unknown"
    assert "waits-follow-the-order (requesting) fails" in found.reason
