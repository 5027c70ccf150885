"""Writing pictures and animations. A file appears whole or not at all."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import GifImagePlugin, Image

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError, import_extra
from gtns_env.base.progress import with_progress

PathLike = str | os.PathLike[str]

STILLS = (".png", ".svg", ".pdf")
ANIMATIONS = (".gif", ".mp4")
PAGES = (".html", ".htm")

_UNDATED = {"png": None, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_UNCHANGED = 255  # the GIF's transparent colour


class Film(NamedTuple):
    """An animation that plays in simulated time."""

    frame: Callable[[float], Array]  # from seconds to an RGB array
    duration: float

    @property
    def fps(self) -> int:
        """The frame rate. A GIF counts in hundredths of a second, and both rates divide that."""
        return 20 if self.duration <= 30 else 10

    def frames(self) -> Iterator[Array]:
        count = int(np.ceil(self.duration * self.fps - 1e-6)) + 1
        for k in with_progress(range(count), "frame", "Drawing"):
            yield self.frame(min(k / self.fps, self.duration))


def check_picture_path(path: PathLike, suffixes: Sequence[str] = STILLS + ANIMATIONS + PAGES) -> Path:
    """Refuse a path that no picture can be written to. Call it before any long work."""
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise GtnsError(f"Can't draw to {target}. End the file's name with one of {', '.join(suffixes)}.")
    if target.is_dir():
        raise GtnsError(f"{target} is a folder. Give the name of a file.")
    if not (folder := next(p for p in target.absolute().parents if p.exists())).is_dir():
        raise GtnsError(f"Can't draw to {target}, because {folder} is not a folder. Choose another place.")
    if target.suffix.lower() == ".mp4":
        import_extra("imageio_ffmpeg", "video", "Writing MP4")
    return target


def figure_bytes(figure: Figure, kind: str = "png") -> bytes:
    """Return the figure as "png", "svg" or "pdf": the same bytes every time."""
    buffer = io.BytesIO()
    # These two can't be passed as arguments. Without a salt, an SVG's ids are random.
    with matplotlib.rc_context({"svg.hashsalt": "gtns", "savefig.bbox": "standard"}):
        look: dict[str, Any] = {"dpi": figure.dpi, "facecolor": figure.get_facecolor(), "transparent": False}
        figure.savefig(buffer, format=kind, metadata=_UNDATED[kind], **look)
    return buffer.getvalue()


def save_figure(figure: Figure, path: PathLike | None) -> Figure:
    """Write the figure, if there is a path, in the format of its suffix."""
    if path is not None:
        target = check_picture_path(path, STILLS)
        with whole_file(target) as partial:
            partial.write_bytes(figure_bytes(figure, target.suffix.lower()[1:]))
    return figure


def save_film(film: Film, path: PathLike) -> None:
    target = check_picture_path(path, ANIMATIONS)
    with whole_file(target) as partial:
        (_write_gif if target.suffix.lower() == ".gif" else _write_mp4)(film, partial)


@contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces the target if the block succeeds."""
    partial = target.with_name(f".partial-{os.getpid()}{target.suffix.lower()}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(target)
    except OSError as error:
        raise GtnsError(f"Can't write {target}: {error.strerror or error}. Choose another place.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def _write_gif(film: Film, path: Path) -> None:
    """Write a GIF frame by frame, because Pillow's `save` would hold a whole lap in memory."""
    samples = np.vstack([film.frame(time) for time in np.linspace(0.0, film.duration, 5)])
    palette = Image.fromarray(samples).quantize(_UNCHANGED, Image.Quantize.FASTOCTREE)
    timing: dict[str, Any] = {"duration": 1000 // film.fps, "disposal": 1}
    with path.open("wb") as file:
        previous = None
        for frame in film.frames():
            image = Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
            pixels = np.asarray(image)
            if previous is None:
                image.putpalette([*(palette.getpalette() or []), *[0] * 768][:768])
                file.writelines(GifImagePlugin.getheader(image, info={"loop": 0, "optimize": False})[0])
                file.writelines(GifImagePlugin.getdata(image, **timing))
            else:
                changes = Image.fromarray(np.where(pixels == previous, np.uint8(_UNCHANGED), pixels))
                file.writelines(GifImagePlugin.getdata(changes, transparency=_UNCHANGED, **timing))
            previous = pixels
        file.write(b";")


def _write_mp4(film: Film, path: Path) -> None:
    ffmpeg = import_extra("imageio_ffmpeg", "video", "Writing MP4")
    height, width, _ = film.frame(0.0).shape
    path.touch()  # a clearer error than ffmpeg's, if the folder can't be written
    writer = ffmpeg.write_frames(str(path.absolute()), (width, height), fps=film.fps, quality=8)
    try:
        writer.send(None)
        for frame in film.frames():
            writer.send(np.ascontiguousarray(frame))
    finally:
        writer.close()
