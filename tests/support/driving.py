"""References for roadmap tests that share no code with the package: SciPy integrates, shapely measures."""

import numpy as np
import shapely
from scipy.integrate import solve_ivp


def bicycle(wheelbase):
    def rates(state, control):
        _, _, heading, speed, steering = state
        turn_rate = speed * np.tan(steering) / wheelbase
        return np.array([speed * np.cos(heading), speed * np.sin(heading), turn_rate, *control])

    return rates


def differential_drive(state, control):
    _, _, heading, speed, turn_rate = state
    return np.array([speed * np.cos(heading), speed * np.sin(heading), turn_rate, *control])


def drive(roadmap, edges, rates, per_sample=10):
    """States (E, per_sample * intervals + 1, 5) from the edges' source vertices under their controls."""
    states = [roadmap.states[roadmap.edges[edges, 0]].T]
    times = np.linspace(0, roadmap.dt / roadmap.controls.shape[1], per_sample + 1)[1:]
    for control in roadmap.controls[edges].transpose(1, 2, 0):
        flow = solve_ivp(
            lambda _, flat, held=control: rates(flat.reshape(5, -1), held).ravel(),
            (0, times[-1]),
            states[-1].ravel(),
            t_eval=times,
            method="DOP853",
            rtol=1e-10,
            atol=1e-10,
        )
        states += list(flow.y.T.reshape(per_sample, 5, -1))
    return np.array(states).transpose(2, 0, 1)


def corners(poses, body):
    """(..., 4, 2) of a body's rectangle at poses (..., 3+)."""
    local = body[0] + np.array([-1, 1, 1, -1]) * body[1] + 1j * np.array([-1, -1, 1, 1]) * body[2]
    points = poses[..., :1] + 1j * poses[..., 1:2] + np.exp(1j * poses[..., 2:3]) * local
    return np.stack([points.real, points.imag], axis=-1)


def outlines(poses, body):
    """The rectangles as shapely geometry: points for a disc, lines for a wall."""
    return shapely.convex_hull(shapely.linestrings(corners(poses, body)))


def check_edges_are_drivable(roadmap, rates):
    vehicle, every = roadmap.vehicle, np.arange(len(roadmap.edges))
    driven = drive(roadmap, every, rates)
    miss = driven[:, -1] - roadmap.states[roadmap.edges[:, 1]]
    miss[:, 2] = (miss[:, 2] + np.pi) % (2 * np.pi) - np.pi
    assert np.hypot(miss[:, 0], miss[:, 1]).max() < 1e-3
    assert np.abs(miss[:, 2:]).max() < 1e-3
    assert np.abs(driven[:, ::10] - roadmap.trajectories).max() < 1e-4
    assert np.abs(roadmap.controls[..., 0]).max() <= vehicle.max_acceleration
    assert np.abs(roadmap.controls[..., 1]).max() <= vehicle.max_steering_rate
    assert (
        vehicle.min_speed - 1e-6 <= driven[..., 3].min() <= driven[..., 3].max() <= vehicle.max_speed + 1e-6
    )
    assert np.abs(driven[..., 4]).max() <= vehicle.max_steering + 1e-6
    if vehicle.max_lateral_acceleration:
        turn_rates = rates(driven.T, np.zeros((2, *driven.T.shape[1:])))[2].T
        assert np.abs(driven[..., 3] * turn_rates).max() <= vehicle.max_lateral_acceleration
    return driven


def on_road(driven, vehicle, area):
    """(E,) which runs of poses (E, N, 3+) keep the whole body inside an area."""
    shapely.prepare(area)
    return shapely.contains(area, shapely.polygons(corners(driven, vehicle.body))).all(axis=1)
