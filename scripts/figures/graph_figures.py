"""For paper_figures.py: the figures that show a model or a graph, and no plan."""

import io
import sys
from pathlib import Path

import numpy as np
from matplotlib.patches import Arc, Polygon
from PIL import Image

from gtns_env import Track, TrackLattice, Vehicle, draw_roadmap, track_roadmap
from gtns_env.rendering import style
from gtns_env.rendering.cars import outline
from gtns_env.rendering.files import figure_bytes

sys.path.append(str(Path(__file__).parents[1] / "benchmarks"))
import table1_maps


def direction(angle):
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)


def track_graph():
    """A blue arrow is a heading. A red one is the steered direction, and its length the speed."""
    track = Track([[0, 0], [3, 1.5], [6, 2], [9, 1], [12, 0.5]], left=1.3, right=1.3)
    lattice = TrackLattice(spacing=1, offsets=(-0.8, 0, 0.8), speeds=(1, 2, 3), steering=(-0.35, 0, 0.35))
    roadmap = track_roadmap(track, Vehicle.bicycle(), lattice)
    figure = draw_roadmap(roadmap, road=track.road, title="Track graph", view=(-1, -1.4, 13, 3.6))
    x, y, heading, speed, steering = roadmap.states.T
    steered = 0.6 * (speed / speed.max())[:, None] * direction(heading + steering)
    for vectors, colour in ((steered, style.CRASH), (0.3 * direction(heading), style.car_colour(0))):
        look = {
            "angles": "xy",
            "scale_units": "xy",
            "scale": 1,
            "width": 0.0014,
            "headwidth": 4,
            "minlength": 0,
        }
        figure.axes[0].quiver(x, y, *vectors.T, color=colour, zorder=3.5, **look)
    return figure


def generic_maps():
    maps = {"Generic Free": table1_maps.generic_free(), "Generic Obstacles": table1_maps.generic_obstacles()}
    figures = [draw_roadmap(roadmap, road=road, title=name) for name, (road, roadmap) in maps.items()]
    pixels = np.vstack([np.asarray(Image.open(io.BytesIO(figure_bytes(figure)))) for figure in figures])
    stacked = style.new_figure(pixels.shape[1], pixels.shape[0])
    stacked.figimage(pixels)
    return stacked


def bicycle_model():
    """The default vehicle, to scale: its dimensions in black and its state in red."""
    car, heading, steering = Vehicle.bicycle(), 0.4, 0.5
    figure = style.new_figure(640, 440)
    axes = figure.add_axes((0, 0, 1, 1), aspect="equal", xlim=(-0.36, 0.92), ylim=(-0.29, 0.59))
    axes.set_axis_off()

    def at(ahead, left=0.0):
        return ahead * direction(heading) + left * direction(heading + np.pi / 2)

    def label(point, text, colour, **more):
        axes.text(*point, text, **style.plain(12, colour, ha="center", va="center", **more))

    def arrow(tail, tip, colour, heads="->"):
        look = {"arrowstyle": heads, "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": 1.3}
        axes.annotate("", tip, tail, arrowprops=look)

    def angle(centre, radius, low, high, text):
        for side in (low, high):
            axes.plot(
                *np.transpose([centre, centre + 1.15 * radius * direction(side)]), ":", c=style.CRASH, lw=1
            )
        axes.add_patch(
            Arc(
                centre,
                2 * radius,
                2 * radius,
                theta1=np.degrees(low),
                theta2=np.degrees(high),
                color=style.CRASH,
            )
        )
        label(centre + (radius + 0.03) * direction((low + high) / 2), text, style.CRASH)

    body = outline(car.body, np.array([0, 0, heading]))
    axes.add_patch(Polygon(body, facecolor=(style.car_colour(0), 0.18), edgecolor=style.INK))
    for centre, turn in ((at(0), heading), (at(car.wheelbase), heading + steering)):
        axes.add_patch(
            Polygon(outline(np.array([0, 0.055, 0.016, 0]), np.array([*centre, turn])), color=style.KERB)
        )
    axes.plot(*np.transpose([at(0), at(car.wheelbase)]), color=style.INK, lw=1)
    (rear, right), (front, left) = car.footprint[[0, 2]]
    for text, tail, tip, side, turn in (
        (f"length {car.length:g} m", at(rear, left + 0.13), at(front, left + 0.13), at(0, 0.03), 0),
        (
            f"wheelbase {car.wheelbase:g} m",
            at(0, left + 0.04),
            at(car.wheelbase, left + 0.04),
            at(0, 0.03),
            0,
        ),
        (f"width {car.width:g} m", at(rear - 0.04, right), at(rear - 0.04, left), at(-0.035), -90),
    ):
        arrow(tail, tip, style.INK, "<->")
        label((tail + tip) / 2 + side, text, style.INK, rotation=np.degrees(heading) + turn)
    angle(at(0), 0.36, 0.0, heading, "θ")
    angle(at(car.wheelbase), 0.22, heading, heading + steering, "δ")
    arrow(at(0), at(0.22), style.CRASH)
    label(at(0.17, 0.035), "v", style.CRASH)
    axes.plot(0, 0, "o", color=style.CRASH)
    label(at(-0.005, -0.055), "(x, y)", style.CRASH)
    return figure
