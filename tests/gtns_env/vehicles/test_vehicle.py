import json
import pickle

import casadi
import numpy as np
import pytest
from driving import bicycle, differential_drive

from gtns_env import GtnsError, Vehicle
from gtns_env.vehicles.traits import Traits, traits_of

STATE, CONTROL = np.array([1.0, 2.0, 0.7, 3.0, 0.2]), np.array([-1.5, 0.4])


def with_extra(extra, symbol=casadi.SX):
    state, control = symbol.sym("state", 5), symbol.sym("control", 2)
    rates = Vehicle.bicycle().dynamics(state, control) + casadi.vertcat(*extra(state))
    return Vehicle(dynamics=casadi.Function("mine", [state, control], [rates]), wheelbase=0.5)


def rates_of(vehicle):
    return np.ravel(vehicle.dynamics(STATE, CONTROL).full())


def test_the_default_bicycle_is_the_papers():
    car = Vehicle.bicycle()
    assert car.control_limits.tolist() == [5, 2]
    assert car.footprint == pytest.approx(np.array([[-0.1, -0.1], [0.6, -0.1], [0.6, 0.1], [-0.1, 0.1]]))
    assert rates_of(car) == pytest.approx(bicycle(0.5)(STATE, CONTROL))


def test_built_in_models_follow_their_equations():
    assert rates_of(Vehicle.bicycle(wheelbase=2.7)) == pytest.approx(bicycle(2.7)(STATE, CONTROL))
    assert rates_of(Vehicle.differential_drive()) == pytest.approx(differential_drive(STATE, CONTROL))


def test_clearance_grows_the_body_but_not_the_footprint():
    car = Vehicle.bicycle(clearance=0.3)
    assert (car.body[3], car.bare_body[3]) == (0.3, 0.0)
    assert np.array_equal(car.footprint, Vehicle.bicycle().footprint)


@pytest.mark.parametrize("symbol", [casadi.SX, casadi.MX])
def test_own_dynamics_survive_json_and_pickle(symbol):
    mine = with_extra(lambda s: [0, 0, 0, casadi.if_else(s[3] > 1, -0.1 * s[3] ** 2.5, 0), 0], symbol)
    assert rates_of(mine)[3] == pytest.approx(-1.5 - 0.1 * 3**2.5)
    for copy in Vehicle.from_dict(json.loads(json.dumps(mine.to_dict()))), pickle.loads(pickle.dumps(mine)):
        assert copy == mine != Vehicle.bicycle()
        assert hash(copy) == hash(mine)
        assert np.array_equal(rates_of(copy), rates_of(mine))


@pytest.mark.parametrize(
    ("extra", "traits"),
    [
        (lambda s: [0, 0, 0, 0, 0], Traits(True, True, True)),
        (lambda s: [0, 0, 0, -0.1 * s[3], 0], Traits(True, True, False)),  # drag
        (lambda s: [0, 0, 0.05 * s[3], 0, 0], Traits(True, False, True)),  # pulls to the left
        (lambda s: [0.2, 0, 0, 0, 0], Traits(False, False, False)),  # wind
        (lambda s: [0, 0, 0, -(casadi.fabs(s[0] - 77) < 0.01), 0], Traits(False, False, False)),  # a puddle
    ],
)
def test_symmetries_are_claimed_only_where_they_hold(extra, traits):
    assert traits_of(with_extra(extra)) == traits


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Vehicle.bicycle(wheelbase=0), "wheelbase"),
        (lambda: Vehicle.bicycle(width=0), "width"),
        (lambda: Vehicle.bicycle(max_speed=np.nan), "max_speed"),
        (lambda: Vehicle.bicycle(min_speed=11), "min_speed"),
        (lambda: Vehicle.bicycle(max_steering=30), "max_steering"),
        (lambda: Vehicle(dynamics=bicycle(0.5)), "casadi.Function"),
        (lambda: Vehicle.from_dict({"dynamics": [["call", 0, 1]]}), "damaged"),
    ],
)
def test_bad_vehicles_are_refused(make, words):
    with pytest.raises(GtnsError, match=words):
        make()
