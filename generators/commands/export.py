"""`gtns export`."""

from pathlib import Path

import click

from generators.commands import options


@click.command()
@click.argument("folder", metavar="DIR", type=options.FOLDER)
@click.option("--to", type=click.Choice(["minari", "argoverse2"]), required=True, help="The format.")
@click.option("--out", type=options.FOLDER, required=True, help="The folder to write to.")
def export(folder: Path, to: str, out: Path) -> None:
    """Convert a dataset to Minari or Argoverse 2.

    Episodes without a plan are left out, and Argoverse 2 takes no perturbed ones. An export appears whole
    and overwrites nothing. A dataset whose files have changed is refused.

    Minari: each scenario and split is a dataset, gtns/SCENARIO/SPLIT-v0, and each car's view an episode with
    T + 1 observations. Its infos have action_mask, expert_action, action_values, proven and fallback, whose
    last entries mean nothing. Its metadata's options give the episode_id, agent, labels and outcome.

    Argoverse 2: each episode is a folder under train, val or test, with its tracks and a vector map.
    Positions are the centres of the bodies. Car 0 is the track AV, and the car with the longest trip is the
    focal one. Scripted road users are the unscored tracks scripted_0, scripted_1 and so on. Unlike in
    recorded data, an episode keeps its own length; its first 5/11, at most 50 steps, is marked as observed.
    Nothing is rescaled, so model cars stay under 1 m long.
    """
    from generators.exports.argoverse import ArgoverseExporter
    from generators.exports.export import export_dataset
    from generators.exports.minari import MinariExporter

    exporter = MinariExporter() if to == "minari" else ArgoverseExporter()
    dataset = options.open_dataset(folder, out)
    count, folders = export_dataset(dataset, exporter, out)
    perturbed = 0 if "perturbed" in exporter.statuses else len(dataset.filter(status="perturbed"))
    causes = {"have no plan": len(dataset) - count - perturbed, "are perturbed": perturbed}
    left_out = "".join(f" ({number:,} {cause})" for cause, number in causes.items() if number)
    click.echo(f"Exported {count:,} episodes{left_out} to {out}:")
    for name in folders:
        click.echo(f"  {name}")
    if to == "minari":
        click.echo("With MINARI_DATASETS_PATH set to that folder, minari.load_dataset takes these names.")
