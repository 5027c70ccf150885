"""`gtns cache`."""

import click


@click.command()
@click.option("--clear", is_flag=True, help="Empty it. Running commands build again what they then miss.")
def cache(clear: bool) -> None:
    """Show or clear the cache of roadmaps and compiled kernels.

    GTNS_CACHE_DIR moves it, and GTNS_CACHE_GB sets the limit on roadmaps. Past a limit, what has been unused
    for longest is deleted.
    """
    from gtns_env.base.cache import KERNEL_LIMIT, Kind, cache_dir, entries, prune, roadmap_limit

    limits: dict[Kind, int] = {"roadmaps": roadmap_limit(), "kernels": KERNEL_LIMIT}
    click.echo(cache_dir())
    for kind, limit in limits.items():
        if clear:
            prune(kind, 0)
        size = sum(entry.size for entry in entries(kind))
        click.echo(f"  {kind:<9}{size / 1e6:8,.1f} MB of {limit / 1e6:,.0f} MB")
    if clear and any(map(entries, limits)):
        raise click.ClickException("Some is left: a running command wrote it, or you may not delete it.")
