"""Drawing scripted road users. Vehicles are white, since the colours are the players'."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba

from gtns_env.game.scripted import Scripted
from gtns_env.rendering import cars, roads, style

_LEAST_PIXELS = 6  # across a pedestrian, who would else be lost
_NOSE = np.array([[0.35, -0.55], [0.75, 0.0], [0.35, 0.55]])  # in halves of the body's length and width


def draw_scripted(axes: Axes, users: Sequence[Scripted], time: float, opacity: float = 1.0) -> list[Artist]:
    """Draw the users that are on the road at that time. Pedestrians and cyclists are bright, to stand out."""
    shapes, faces = [], []
    for user in users:
        if not user.times[0] - 1e-9 <= time <= user.times[-1] + 1e-9:
            continue
        pose, exposed = user.poses_at(np.array(time)), user.kind in ("pedestrian", "bicycle")
        body = user.body
        if user.kind == "pedestrian":
            radius = max(*body[1:], _LEAST_PIXELS / 2 / roads.pixels_per_metre(axes))
            body = np.array([0.0, 0.0, 0.0, radius])
        shapes += [cars.outline(body, pose), cars.placed(_NOSE * body[1:3], pose)]
        faces += [style.UNPROTECTED if exposed else style.PAPER, style.FAINT_INK]
    edges = [to_rgba(style.FAINT_INK, opacity), (0.0, 0.0, 0.0, 0.0)] * (len(shapes) // 2)
    colours = [to_rgba(face, opacity) for face in faces]
    drawn = PolyCollection(shapes, facecolors=colours, edgecolors=edges, lw=0.8, zorder=3.2, snap=False)
    return [axes.add_collection(drawn, autolim=False)] if shapes else []


def draw_tracks(axes: Axes, users: Sequence[Scripted], end: float, faintest: float) -> None:
    """Draw each user's track until `end`, with its body faint where it first appears and solid at `end`."""
    for user in users:
        first, last = max(user.times[0], 0.0), min(user.times[-1], end)
        if first <= last:
            track = user.poses_at(np.linspace(first, last, 100))
            roads.add_lines(axes, [track], style.FAINT_INK, 0.7, ls=":", zorder=1.8)
            for time in (first, last) if last == end else (first,):
                draw_scripted(axes, [user], time, faintest + (1 - faintest) * (time / end if end else 1.0))
