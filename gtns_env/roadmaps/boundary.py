"""Boundary-value problems: the gentlest controls that take a vehicle between two states in one edge.

Controls are constant between samples, and handled here as shares of their limits; see `comfort`.

Least-norm Newton steps solve a whole batch and respect the control limits. Only a problem whose answer
then breaks a limit on speed, steering or lateral acceleration goes to IPOPT. All arithmetic is inside
CasADi functions of one problem each, so an answer never depends on the rest of its batch.

CasADi can swallow or rename an interrupt, so Ctrl-C waits for the end of a batch or of one IPOPT solve.
"""

from functools import cached_property, lru_cache

import casadi
import numpy as np

from gtns_env.base.arrays import Array
from gtns_env.base.interrupts import uninterrupted
from gtns_env.roadmaps.comfort import Comfort, comfortable, effort_limits, efforts
from gtns_env.vehicles.vehicle import Vehicle

SAMPLE_TIME = 0.1  # seconds between the stored samples of a trajectory
SUBSTEPS = 4  # Runge-Kutta steps between samples
TOLERANCE = 1e-7  # on every component of the final state

_DESCENTS = 16
_STRIDE = 0.6  # the most that a share may change in one descent; full steps overshoot in turns
_CORRECTIONS = 8
_LATERAL_SHARE = 0.998  # of the limit, at the substeps: the rest covers peaks between them
_BATCH = 32


class BoundarySolver:
    """A solver of the boundary-value problems of one vehicle and one edge duration `dt`, in seconds.

    Problems are rows of `starts` and `ends` (N, 5). An end's heading is unwrapped from its start's.
    """

    def __init__(self, vehicle: Vehicle, dt: float) -> None:
        self.vehicle, self.dt, self.intervals = vehicle, dt, round(dt / SAMPLE_TIME)
        self._start, self._end = casadi.SX.sym("start", 5), casadi.SX.sym("end", 5)
        self._shares = casadi.SX.sym("shares", 2 * self.intervals)

    def solve(self, starts: Array, ends: Array, comfort: Comfort, ride_limits: bool) -> tuple[Array, Array]:
        """Return the indices (M,) of the problems solved within `comfort` and all limits, and their shares.

        The shares are (M, 2 * intervals). With `ride_limits`, a solution that breaks a limit on the states is
        solved again by IPOPT, and without it is dropped.
        """
        solved, shares = self.newton(starts, ends, comfort)
        within = self._within_limits(starts[solved], shares)
        for k in np.flatnonzero(~within) if ride_limits else ():
            bound = self.ipopt(starts[solved[k]], ends[solved[k]], shares[k])
            if bound is not None and comfortable(bound[None], comfort)[0]:
                shares[k], within[k] = bound, self._within_limits(starts[solved[k : k + 1]], bound[None])[0]
        return solved[within], shares[within]

    @uninterrupted()
    def newton(self, starts: Array, ends: Array, comfort: Comfort) -> tuple[Array, Array]:
        """Return what `solve` does, by Newton's method alone and heeding no limit on the states."""
        shares = np.zeros((len(starts), 2 * self.intervals))
        alive, moving = np.ones(len(starts), bool), np.arange(len(starts))
        for descent in range(_DESCENTS):
            (better,) = _each(self._descend, starts[moving], ends[moving], shares[moving])
            change = np.abs(better - shares[moving]).max(axis=1)
            shares[moving] = better
            # The first steps start far from the answer, so they overshoot and say little about it.
            allowance = (np.inf, 1.7, 1.5, 1.3, 1.15)[min(descent, 4)]
            hopeless = ~(efforts(better)[:, 2] <= effort_limits(comfort)[2] * allowance)
            alive[moving[hopeless]] = False
            moving = moving[~hopeless & (change > 5e-3)]
        solved = self._polish(starts, ends, shares, np.flatnonzero(alive))
        solved = solved[comfortable(shares[solved], comfort)]
        return solved, shares[solved]

    @uninterrupted()
    def ipopt(self, start: Array, end: Array, guess: Array) -> Array | None:
        """Return the shares of least effort under every limit for one problem, or None if IPOPT fails."""
        solver, low, high = self._program
        answer = solver(x0=guess, p=np.concatenate([start, end]), lbx=-1.0, ubx=1.0, lbg=low, ubg=high)
        # Another signal's handler raised. Taken for an infeasible edge, that would spoil the cache.
        if solver.stats()["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt
        if not solver.stats()["success"]:
            return None
        shares = np.clip(np.asarray(answer["x"]).ravel(), -1.0, 1.0)
        return (
            shares
            if np.abs(self.rollouts(start[None], shares[None])[0, -1] - end).max() < TOLERANCE
            else None
        )

    def rollouts(self, starts: Array, shares: Array) -> Array:
        """Return the states at every substep, (N, SUBSTEPS * intervals + 1, 5)."""
        return _each(self._trace, starts, shares)[0].reshape(len(starts), SUBSTEPS * self.intervals + 1, 5)

    def controls(self, shares: Array) -> Array:
        """Return the controls (N, intervals, 2) in SI units."""
        return shares.reshape(len(shares), self.intervals, 2) * self.vehicle.control_limits

    def _polish(self, starts: Array, ends: Array, shares: Array, pending: Array) -> Array:
        """Correct `shares` in place under the fine integrator, and return the problems that converged."""
        closed = np.zeros(len(starts), bool)
        for correction in range(_CORRECTIONS):
            if correction % 3 == 0:
                (slopes,) = _each(self._slopes, starts[pending], shares[pending])
            better, gap = _each(self._correct, starts[pending], ends[pending], shares[pending], slopes)
            closed[pending] = gap[:, 0] < TOLERANCE
            still = ~closed[pending] & (gap[:, 0] < 1.0)
            pending, slopes = pending[still], slopes[still]
            shares[pending] = better[still]
        return np.flatnonzero(closed)

    def _within_limits(self, starts: Array, shares: Array) -> Array:
        (values,) = _each(self._limited, starts, shares)
        low, high = self._limits(SUBSTEPS * self.intervals)
        return ((values >= low - TOLERANCE) & (values <= high + TOLERANCE)).all(axis=1)

    def _limits(self, count: int) -> Array:
        """Return the lower and upper bounds (2, 3 * count) on `_limited_values`."""
        lateral = (self.vehicle.max_lateral_acceleration or np.inf) * _LATERAL_SHARE
        return np.tile(np.column_stack([self.vehicle.state_limits[:, 3:], [-lateral, lateral]]), count)

    def _control(self, interval: int) -> casadi.SX:
        return self._shares[2 * interval : 2 * interval + 2] * casadi.DM(self.vehicle.control_limits)

    def _states(self, substeps: int) -> list[casadi.SX]:
        """Return the symbolic start and the state after each Runge-Kutta step, `substeps` to an interval."""
        states, seconds = [self._start], self.dt / self.intervals / substeps
        for k in range(self.intervals * substeps):
            states.append(self.vehicle.advance(states[-1], self._control(k // substeps), seconds))
        return states

    @cached_property
    def _fine(self) -> list[casadi.SX]:
        return self._states(SUBSTEPS)

    @cached_property
    def _coarse(self) -> tuple[casadi.SX, casadi.SX]:
        """Return the final state by one Runge-Kutta step per interval, and its Jacobian in the shares."""
        final = casadi.cse(self._states(1)[-1])
        return final, casadi.jacobian(final, self._shares)

    @cached_property
    def _trace(self) -> casadi.Function:
        return _batched([self._start, self._shares], [casadi.vertcat(*self._fine)])

    @cached_property
    def _limited_values(self) -> casadi.SX:
        """Return the symbolic speed, steering and lateral acceleration after each substep."""
        values = []
        for k, state in enumerate(self._fine[1:]):
            turn_rate = self.vehicle.dynamics(state, self._control(k // SUBSTEPS))[2]
            values += [state[3], state[4], state[3] * turn_rate]
        return casadi.vertcat(*values)

    @cached_property
    def _limited(self) -> casadi.Function:
        return _batched([self._start, self._shares], [self._limited_values])

    @cached_property
    def _descend(self) -> casadi.Function:
        """Return the function that steps toward the least-norm shares of the linearised problem."""
        final, slopes = self._coarse
        wanted = self._end - final + slopes @ self._shares
        free, shares = casadi.fabs(self._shares) < 1, self._shares
        for _ in range(2):  # shares that would pass their limit are held at it, and the others make up
            held = (1 - free) * casadi.sign(shares)
            unclipped = slopes.T @ _multipliers(slopes, free, wanted - slopes @ held)
            free, shares = casadi.fabs(unclipped) < 1, _clipped(unclipped)
        step = shares - self._shares
        left_out = 1 - _STRIDE / casadi.fmax(casadi.mmax(casadi.fabs(step)), _STRIDE)
        return _batched([self._start, self._end, self._shares], [shares - left_out * step])

    @cached_property
    def _slopes(self) -> casadi.Function:
        return _batched([self._start, self._shares], [casadi.vec(self._coarse[1])])

    @cached_property
    def _correct(self) -> casadi.Function:
        """Return the function that gives the shares after a least-norm Newton step, and the error before."""
        given = casadi.SX.sym("slopes", 5 * 2 * self.intervals)
        slopes, gap = given.reshape((5, -1)), self._end - self._fine[-1]
        free = casadi.fabs(self._shares) < 1
        shares = _clipped(self._shares + free * (slopes.T @ _multipliers(slopes, free, gap)))
        return _batched([self._start, self._end, self._shares, given], [shares, casadi.norm_2(gap)])

    @cached_property
    def _program(self) -> tuple[casadi.Function, Array, Array]:
        """Return the IPOPT solver, and the lower and upper bounds of its constraints."""
        low, high = self._limits(SUBSTEPS * self.intervals)
        rows = np.arange(len(low))
        substep, quantity = rows // 3 + 1, rows % 3
        # Speed and steering change evenly between samples, and the last sample is the end state.
        needed = np.isfinite(high) & (substep < substep[-1]) & ((substep % SUBSTEPS == 0) | (quantity == 2))
        problem = {
            "x": self._shares,
            "p": casadi.vertcat(self._start, self._end),
            "f": casadi.sumsqr(self._shares),
            "g": casadi.cse(casadi.vertcat(self._fine[-1] - self._end, self._limited_values[rows[needed]])),
        }
        quiet = {"print_level": 0, "sb": "yes"}
        settings = quiet | {"max_iter": 40, "constr_viol_tol": 1e-9, "bound_relax_factor": 1e-10}
        options = {"print_time": False, "show_eval_warnings": False, "ipopt": settings}
        solver = casadi.nlpsol("edge", "ipopt", problem, options)
        return solver, np.append(np.zeros(5), low[needed]), np.append(np.zeros(5), high[needed])


@lru_cache(maxsize=8)
def solver_for(vehicle: Vehicle, dt: float) -> BoundarySolver:
    return BoundarySolver(vehicle, dt)


def _clipped(shares: casadi.SX) -> casadi.SX:
    return casadi.fmin(casadi.fmax(shares, -1), 1)


def _multipliers(slopes: casadi.SX, free: casadi.SX, wanted: casadi.SX) -> casadi.SX:
    """Return the Lagrange multipliers of the least-norm `free` shares that move the end by `wanted`."""
    # The ridge matters at rest, where no control moves the vehicle sideways.
    normal = casadi.densify(slopes @ casadi.diag(free) @ slopes.T) + 1e-9 * casadi.SX.eye(5)
    return casadi.ldl_solve(wanted, *casadi.ldl(casadi.triu2symm(casadi.triu(normal)), False))


def _batched(inputs: list[casadi.SX], outputs: list[casadi.SX]) -> casadi.Function:
    """Return a CasADi function that evaluates `_BATCH` problems in one call."""
    dense = [casadi.densify(output) for output in outputs]
    return casadi.Function("one", inputs, dense, {"cse": True}).map(_BATCH)


def _each(function: casadi.Function, *arguments: Array) -> list[Array]:
    """Apply a batched function to the rows of arrays, in place of CasADi's slow matrix conversions."""
    count = len(arguments[0])
    inputs = [np.pad(np.ascontiguousarray(a, np.float64), ((0, -count % _BATCH), (0, 0))) for a in arguments]
    outputs = [np.empty((len(inputs[0]), function.size1_out(k))) for k in range(function.n_out())]
    buffer, run = function.buffer()
    for first in range(0, count, _BATCH):
        for k, array in enumerate(inputs):
            buffer.set_arg(k, array[first : first + _BATCH].data)
        for k, array in enumerate(outputs):
            buffer.set_res(k, array[first : first + _BATCH].data)
        run()
    return [array[:count] for array in outputs]
