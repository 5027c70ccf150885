"""`gtns export`."""

from pathlib import Path

import click

from generators.commands import options


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--to", type=click.Choice(["minari", "argoverse2", "waymo"]), required=True, help="The format.")
@click.option("--out", type=options.FOLDER, required=True, help="The folder to write to.")
def export(folder: Path, to: str, out: Path) -> None:
    """Convert a dataset to Minari, Argoverse 2 or Waymo Open Motion.

    Episodes without a plan are left out, and only Minari takes perturbed ones. An export appears whole and
    overwrites nothing. A dataset whose files have changed is refused.

    Minari: each scenario and split is a dataset, gtns/SCENARIO/SPLIT-v0, and each car's view an episode with
    T + 1 observations. Its infos have action_mask, expert_action, action_values, proven and fallback, whose
    last entries mean nothing. Its metadata's options give the episode_id, agent, labels and outcome.

    Argoverse 2: each episode is a folder under train, val or test, with its tracks and a vector map. It has
    110 steps: 50 observed ones of history, and then its smooth trajectories. Without a history it keeps its
    own length, and its first 5/11, at most 50 steps, is marked as observed. Positions are the centres of the
    bodies. Car 0 is the track AV, and the car with the longest trip is the focal one. Scripted road users are
    the unscored tracks scripted_0, scripted_1 and so on. Nothing is rescaled, so model cars stay under 1 m.

    Waymo: each episode with a history is a Scenario record of 91 steps, with 11 of history, in TFRecord files
    under training, validation or testing. A track's id is its agent, car 0 is the self-driving car, and the
    first eight cars are to be predicted. The map has lanes, lines, edges, crosswalks, stop signs and lights.
    """
    from generators.exports.argoverse import ArgoverseExporter
    from generators.exports.export import Exporter, export_dataset
    from generators.exports.minari import MinariExporter
    from generators.exports.waymo import WaymoExporter

    formats: dict[str, type[Exporter]] = {
        "minari": MinariExporter,
        "argoverse2": ArgoverseExporter,
        "waymo": WaymoExporter,
    }
    exporter = formats[to]()
    dataset = options.open_dataset(folder, out)
    count, folders = export_dataset(dataset, exporter, out)
    perturbed = 0 if "perturbed" in exporter.statuses else len(dataset.filter(status="perturbed"))
    planned = len(dataset.filter(status=exporter.statuses))
    causes = {"have no plan": len(dataset) - planned - perturbed, "are perturbed": perturbed}
    causes["have no history, or last under 8 s"] = planned - count
    left_out = "".join(f" ({number:,} {cause})" for cause, number in causes.items() if number)
    click.echo(f"Exported {count:,} episodes{left_out} to {out}:")
    for name in folders:
        click.echo(f"  {name}")
    for remark in exporter.remarks():
        click.echo(remark)
