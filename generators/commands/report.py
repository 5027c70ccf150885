"""`gtns report`."""

from pathlib import Path

import click

from generators.commands import options


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--out", type=options.FILE, help="The page to write.  [default: DIR/report.html]")
def report(folder: Path, out: Path | None) -> None:
    """Summarise a dataset on one HTML page.

    The page has counts, behaviour maps, cost trade-offs and episodes to play, and needs no other file.
    """
    from generators.report.page import write_report

    path = out or folder / "report.html"
    if path.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter(f"{path} is no page. End its name with .html.", param_hint="--out")
    write_report(options.open_dataset(folder, path), path)
    click.echo(f"Wrote {path}")
