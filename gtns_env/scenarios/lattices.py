"""Roadmaps from a `[lattice]` table: a grid graph on a road, and a track graph on a track or a route."""

from gtns_env.base.errors import GtnsError
from gtns_env.base.settings import given
from gtns_env.geometry.road import Road
from gtns_env.geometry.track import Track
from gtns_env.roadmaps.grid import GridLattice, grid_roadmap
from gtns_env.roadmaps.roadmap import Roadmap
from gtns_env.roadmaps.track import TrackLattice, track_roadmap
from gtns_env.scenarios.tables import LatticeTable
from gtns_env.vehicles.vehicle import Vehicle

_GRID_ONLY = {"origin", "headings", "keep_direction"}
_TRACK_ONLY = {"offsets", "span", "side_hops", "ride_limits"}
_PER_AXIS = {"spacing", "hops"}


def unsuited_keys(on_track: bool) -> set[str]:
    """Return the keys of a lattice table that mean nothing on a track, or else on a grid."""
    return _GRID_ONLY if on_track else _TRACK_ONLY


def check_lattice(key: str, table: LatticeTable, on_track: bool) -> None:
    """Refuse the keys of a lattice table that don't suit a track, or a grid. Errors begin with `key`."""
    settings = given(table)
    if strays := set(settings) & unsuited_keys(on_track):
        use = "a grid, not a track or a route" if on_track else "a track or a route, not a grid"
        raise GtnsError(f"{key}.{min(strays)}: it is for {use}. Remove it.")
    for name in sorted(_PER_AXIS & set(settings)):
        if on_track and len(set(settings[name])) > 1:
            raise GtnsError(f"{key}.{name}: on a track it counts along the centre line. Give one number.")


def build_roadmap(road: Road, track: Track | None, vehicle: Vehicle, table: LatticeTable) -> Roadmap:
    """Build a vehicle's roadmap along the track, or on a grid over the road if there is no track."""
    unused = unsuited_keys(track is not None)
    settings = {name: value for name, value in given(table).items() if name not in unused}
    if table.comfort and len(table.comfort) == 1:
        settings["comfort"] = table.comfort[0]
    if track is None:
        return grid_roadmap(road, vehicle, GridLattice(**settings))
    start, end = settings.pop("span", (0.0, None))
    along = {name: value[0] if name in _PER_AXIS else value for name, value in settings.items()}
    return track_roadmap(track, vehicle, TrackLattice(**along), start=start, end=end, road=road)
