"""CommonRoad scenarios, as XML of 2018b or 2020a, or as protobuf.

Protobuf is one file as commonroad-io 2023 and 2024 wrote it, or three as 2026 does, given by the `-SC.pb`.
Each assumption that a file needs is in the notes, and so is each faulty element, which is left out.

- Lanelet types and users: Closed to cars: `shoulder`, `busLane`, `busStop`, `bicycleLane`, `sidewalk`,
  `crosswalk`, `border`, `parking`, `restricted`, `restricted_area`; a lanelet whose listed users include no
  `car` or `vehicle`; one with a sign that bans cars.
- Line markings: A lanelet's own marking says whether cars may leave it there; if it has none, its neighbour's
  does. In `solid_dashed` and `dashed_solid`, the first word is the half on the driver's left. No marking at
  all may be crossed.
- Links: A successor or neighbour that is missing or over 3 m away is dropped. A lanelet with no way on is
  joined to one that begins where it ends.
- Signs: Any country's id counts in any file. Signs that play no part, such as turn bans, weight limits and no
  overtaking, are listed in the notes, and so are signs and lights that no lanelet refers to. A sign with a
  plate for lorries, buses, trailers or the shoulder binds no car; under any other plate it always holds.
- Speed limits: In m/s. A limit holds along the road until a sign replaces or ends it. Where roads join, the
  one that runs straightest passes its limit on, and a ramp never does.
- Lights: `redYellow` is red. Each holds for the turns of its direction, and a lit arrow overrides the main
  light. A working light overrides a stop or yield sign.
- Stop lines: Where a light or a sign has none, the lanelet's end at the junction.
- Right of way: By stop, yield and priority signs, and ramps yield. Among equals at a junction, a car turning
  across oncoming traffic yields; without lights, and where traffic keeps right, the car from the right goes
  first.
- Road users: The rectangle around the shape, along the whole track. Ranges and sets of places count as their
  middle. Phantom obstacles are left out.
- Obstacles: Static ones, parked vehicles that stay, and buildings or pillars within 1 m of a lanelet.
"""

from gtns_env.maps.commonroad.reader import read_commonroad

__all__ = ["read_commonroad"]
