"""Finding the keys that have no effect, in tables that cars share and override key by key."""

from collections.abc import Iterator, Mapping, Sequence

from gtns_env.base.settings import Settings, given


def unused_car_keys(
    table: str, shared: Settings | None, owns: Sequence[Settings | None], unused: Sequence[Mapping[str, str]]
) -> Iterator[tuple[str, str]]:
    """Yield each key of the `shared` table, or of the cars' own, that no car uses, with the reason.

    `unused` has for each car the keys that can't affect it, each with the reason.
    """
    own_keys = [given(own) if own else {} for own in owns]
    for key in given(shared) if shared else ():
        reasons = [each.get(key) for own, each in zip(own_keys, unused, strict=True) if key not in own]
        if all(reasons):
            yield f"{table}.{key}", next(filter(None, reasons), f"each car has its own {table}.{key}")
    for k, own in enumerate(own_keys):
        yield from ((f"cars.{k}.{table}.{key}", why) for key, why in unused[k].items() if key in own)
