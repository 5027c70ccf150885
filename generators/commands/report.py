"""`gtns report`."""

from pathlib import Path

import click

from generators.commands import options


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--episode", type=click.IntRange(min=0), metavar="ID", help="Write only this episode's player.")
@click.option(
    "--out", type=options.FILE, help="The page to write.  [default: DIR/report.html, or DIR/episode-ID.html]"
)
def report(folder: Path, episode: int | None, out: Path | None) -> None:
    """Summarise a dataset on one HTML page.

    The page has counts, behaviour maps, cost trade-offs and episodes to play, and needs no other file.
    """
    from generators.report.page import write_report
    from generators.report.samples import write_episode

    path = out or folder / ("report.html" if episode is None else f"episode-{episode}.html")
    if path.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter(f"{path} is no page. End its name with .html.", param_hint="--out")
    if episode is None:
        write_report(options.open_dataset(folder, path), path, str(folder))
    else:
        write_episode(options.open_dataset(folder, path), episode, path)
    click.echo(f"Wrote {path}")
