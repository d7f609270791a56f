"""The cortical microcircuit of Potjans and Diesmann (2014), against NEST's run at full scale."""

import pytest
from brian2 import Hz

import bridge
import spiking

NEST = {
    **{"L23E": 0.903, "L23I": 2.965, "L4E": 4.414, "L4I": 5.876},
    **{"L5E": 7.569, "L5I": 8.633, "L6E": 1.105, "L6I": 7.829},
}


def test_the_eight_rates_are_predicted():
    found = bridge.predict(spiking.microcircuit())
    assert {name: found.rates[name] / Hz for name in NEST} == pytest.approx(NEST, rel=0.08)
    assert found.regime == "oscillating"
