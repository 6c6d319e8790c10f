import pytest
from support.reports import result

from boardless import InputError
from boardless.gate.budgets import apply_budget, parse_budget


def held(made, **limits):
    return apply_budget(made, parse_budget(limits))


@pytest.mark.parametrize(
    ("name", "value"), [("arena", 2000), ("ram", 6000), ("flash", 6050), ("cycles", 5500)]
)
def test_a_budget_holds_at_its_limit_and_breaks_one_below(name, value):
    assert held(result(), **{name: value}).passed
    broken = held(result(), **{name: value - 1})
    assert not broken.passed
    assert broken.failures[0].layer == 1
    assert '"body"' in str(broken.failures[0])


def test_a_percentage_is_of_the_boards_memory():
    budgets = held(result(), ram="50%", flash="1%").budgets
    assert [(each.limit, each.passed) for each in budgets] == [(65536, True), (5242, False)]


def test_a_linker_region_has_a_budget_of_its_own():
    def region(**limits):
        return apply_budget(result(), parse_budget({}, limits))

    assert region(SRAM=6000, FLASH="2%").passed
    assert region(SRAM=5999).failed_on("budget")
    assert "Its regions are FLASH, SRAM" in str(region(DRAM=1).failures[0])


def test_accuracy_is_a_floor():
    assert held(result(accuracy=0.9), accuracy="90%").passed
    assert not held(result(accuracy=0.899), accuracy=0.9).passed


def test_measured_time_takes_the_place_of_the_estimate():
    assert not held(result(estimated_ms=None, measured_ms=3.0), time="2 ms").passed


def test_a_budget_with_no_figure_does_not_pass():
    assert held(result(), accuracy="90%").failed_on("error")


@pytest.mark.parametrize("limits", [{"accuracy": 90}, {"ram": "120%"}, {"time": "10%"}])
def test_a_limit_that_cannot_be_meant_is_refused(limits):
    with pytest.raises(InputError):
        parse_budget(limits)
