"""Reads a dataset, a piece at a time."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gtns_env.base.errors import GtnsError, check_choice, check_integer
from gtns_env.datasets.columns import Columns, group_by, rebatched, to_columns
from gtns_env.datasets.conditions import all_of
from gtns_env.datasets.futures import Futures
from gtns_env.datasets.manifest import MANIFEST, Manifest, Shard, copies_folder, read_manifest
from gtns_env.datasets.row_groups import RowGroups
from gtns_env.datasets.schema import FORMATS, PAIRS, SCENE_SCHEMAS, SCHEMAS

if TYPE_CHECKING:
    from gtns_env.datasets.scenarios import StoredScenario
    from gtns_env.scenarios.scenario import Scenario

SCENARIO_INDEX = "scenario_index"  # a column that is made on reading
HOW_TO_GET_HISTORY = (
    "Make a dataset that has them with: gtns generate traffic-v1 --alpha all --out NEW_DIR. "
    "A map needs --set draw=2 for that, and a CommonRoad recording --set kind=moments."
)

_MIXED_GROUPS = 8  # row groups that a shuffle holds at once
_LARGEST = 2**63 - 1


@dataclass(frozen=True, eq=False)
class StoredEpisode:
    """One episode of a dataset. The lists have one entry for each car, and are empty with no plan."""

    row: dict[str, Any]  # of `episodes`
    trajectories: list[Columns]
    transitions: list[Columns]
    smooth_trajectories: list[Columns] = field(default_factory=list)  # empty too if its scene has no history


def load_dataset(path: str | os.PathLike[str]) -> "Dataset":
    """Open the folder at `path` that `gtns generate` wrote. No rows are read until they are asked for."""
    folder = Path(path).expanduser()
    manifest = read_manifest(folder)
    for shard in manifest.shards:
        for table in FORMATS[manifest.format_version]:
            if not (file := folder / table / shard.name).is_file():
                raise GtnsError(f"{file} is missing. Run the dataset's gtns generate command again.")
    return Dataset(folder.absolute(), manifest)


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """The episodes in the folder `path` that pass the filters, with their rows in all tables."""

    path: Path
    _manifest: Manifest
    _condition: pc.Expression | None = None
    _groups: dict[Path, list[range]] = field(default_factory=dict)  # the episode ids of files' row groups

    @property
    def manifest(self) -> dict[str, Any]:
        """The contents of manifest.json."""
        return self._manifest.model_dump(exclude_unset=True)

    @property
    def is_complete(self) -> bool:
        """True once the run that writes the dataset has finished."""
        return not self._manifest.missing_tasks

    @property
    def scenario_names(self) -> list[str]:
        """The scenarios' names, in the order that `scenario_index` counts them."""
        return [record.name for record in self._manifest.scenarios]

    @property
    def table_names(self) -> list[str]:
        """The names of the tables that the dataset's format version has."""
        return list(self._schemas)

    def scenario(self, name: str) -> "Scenario":
        """Return the scenario of that `name` as the dataset stored it, for `parallel_env` or `solve`.

        One that gtns-env 0.1.0 read from a CommonRoad file has the same road and cars, but today's games.
        """
        return stored_scenario(self, name).build()

    def notes(self, name: str) -> tuple[str, ...]:
        """Return what was assumed in reading the scenario of that `name`, and where episodes differ."""
        return stored_scenario(self, name).notes()

    def filter(self, *conditions: pc.Expression, **values: Any) -> "Dataset":
        """Return the episodes whose columns have these values (or one of a list) and meet the conditions.

        For example `filter(split="train", alpha=[0, 1])` or `filter(pc.field("proximity") > 1)`.
        """
        return self._narrowed(self._all_of("episodes", conditions, values))

    def with_pair(self, *conditions: pc.Expression, **values: Any) -> "Dataset":
        """Return the episodes in which one and the same row of `pairs` meets all `conditions` and `values`.

        They are given as to `filter`, as in `with_pair(pc.field("time_gap") < 1, kind="crossing")`.
        """
        self._column_names("pairs", None)
        condition = self._all_of("pairs", conditions, values)
        ids = [rows.filter(condition)["episode_id"].unique() for rows in self._pieces("pairs", PAIRS.names)]
        return self._narrowed(pc.field("episode_id").isin(pa.concat_arrays([pa.array([], pa.int64()), *ids])))

    def table(self, name: str, columns: Sequence[str] | None = None) -> pa.Table:
        """Read the whole table of that `name`, one of `table_names`, into memory. `.to_pandas()` converts it.

        Where rows belong to an episode, `columns` may also name that episode's, and `scenario_index`.
        """
        names = self._column_names(name, columns)
        empty = pa.schema(self._fields(name)[column] for column in names).empty_table()
        return pa.concat_tables([*self._pieces(name, names)] or [empty])

    def batches(
        self,
        name: str = "transitions",
        batch_size: int = 1024,
        *,
        columns: Sequence[str] | None = None,
        shuffle_seed: int | None = None,
    ) -> Iterator[Columns]:
        """Iterate over the table of that `name` in little memory, as dicts of `batch_size` rows of arrays.

        A list column becomes a matrix, with shorter lists padded by NaN, -1 or False, and
        `action_values` by infinity. `shuffle_seed` mixes a few thousand episodes at a time, from all over.
        `columns` are as in `table`. By default they are the table's own and `scenario_index`, which indexes
        `scenario_names`: an action may mean something else in each scenario.
        """
        names, size = self._column_names(name, columns), check_integer("batch_size", batch_size, 1, _LARGEST)
        if not columns and name not in SCENE_SCHEMAS:
            names.append(SCENARIO_INDEX)
        if shuffle_seed is None:
            return map(to_columns, rebatched(self._pieces(name, names), size))
        random = np.random.default_rng(check_integer("shuffle_seed", shuffle_seed, 0, _LARGEST))
        return map(to_columns, rebatched(self._shuffled(name, names, random), size))

    def episode(self, episode_id: int) -> StoredEpisode:
        """Return the row, trajectories and transitions of one `episode_id`."""
        wanted = check_integer("episode_id", episode_id, 0, _LARGEST)
        for shard in self._manifest.shards:
            for episode in self._episodes(shard, range(wanted, wanted + 1)):
                return episode
        among = "" if self._condition is None else " that passes the filter"
        raise GtnsError(f"{self.path} has no episode {wanted}{among}. Take an id from its episodes table.")

    def scene(self, scene_id: int) -> dict[str, pa.Table]:
        """Return the rows of one `scene_id` in each of the tables that hold scenes, by their names."""
        self._column_names("scenes", None)
        wanted = check_integer("scene_id", scene_id, 0, _LARGEST)
        span, names = range(wanted, wanted + 1), [name for name in SCENE_SCHEMAS if name in self._schemas]
        for shard in self._manifest.shards:
            if len(self._file("scenes", shard).within(span)):
                return {name: self._file(name, shard).within(span) for name in names}
        raise GtnsError(
            f"{self.path} has no scene {wanted}. Take the scene_id of an episode that is not refused."
        )

    def futures(self) -> Futures:
        """Read the scenes that have a history into memory, each with its distinct smooth futures.

        The result has `len()` and `[k]`, so a DataLoader takes it, with `pad_scenes` as its `collate_fn`.
        """
        return Futures(with_history(self))

    def __getitem__(self, index: object) -> NoReturn:
        raise GtnsError(
            "A dataset has no items by index. Give a DataLoader dataset.futures(), which has one for each "
            "scene, or use dataset.batches() or dataset.episode(id)."
        )

    def __iter__(self) -> Iterator[StoredEpisode]:
        for shard in self._manifest.shards:
            for ids in filter(None, self._file("episodes", shard).spans):
                yield from self._episodes(shard, ids)

    def __len__(self) -> int:
        return self._length

    def __repr__(self) -> str:
        return f"Dataset({str(self.path)!r}, {len(self):,} episodes)"

    @property
    def _schemas(self) -> dict[str, pa.Schema]:
        return FORMATS[self._manifest.format_version]

    def _column_names(self, table: str, columns: Sequence[str] | None) -> list[str]:
        check_choice("table", table, SCHEMAS)
        if table not in self._schemas:
            raise GtnsError(
                f"{self.path} has format version {self._manifest.format_version}, and so no {table}. "
                "Generate it again in a new folder."
            )
        names = [columns] if isinstance(columns, str) else list(columns or self._schemas[table].names)
        for name in names:
            check_choice(f"column of {table}", name, self._fields(table))
        return names

    def _fields(self, table: str) -> dict[str, pa.Field]:
        """Return a table's own columns, and those that can be joined to it from `episodes`."""
        joined = (
            []
            if table in SCENE_SCHEMAS
            else [*self._schemas["episodes"], pa.field(SCENARIO_INDEX, pa.int32())]
        )
        return {each.name: each for each in (*joined, *self._schemas[table])}

    @cached_property
    def _length(self) -> int:
        return sum(map(len, self._pieces("episodes", ["episode_id"])))

    @cached_property
    def _scene_ids(self) -> pa.Array:
        ids = [rows["scene_id"].unique() for rows in self._pieces("episodes", ["scene_id"])]
        return pa.concat_arrays([pa.array([], pa.int64()), *ids]).unique()

    def _all_of(
        self, table: str, conditions: Sequence[pc.Expression], values: dict[str, Any]
    ) -> pc.Expression:
        return all_of(table, self._schemas[table], conditions, values, self.scenario_names)

    def _narrowed(self, condition: pc.Expression) -> "Dataset":
        return replace(self, _condition=condition if self._condition is None else self._condition & condition)

    def _file(self, name: str, shard: Shard) -> RowGroups:
        return RowGroups(self.path / name, shard, self._schemas[name], self._groups)

    def _passing(self, name: str, shard: Shard) -> pa.Array | None:
        """Return the ids of the shard's episodes that pass the filters, or of their scenes.

        None with no filter.
        """
        if self._condition is None:
            return None
        if name in SCENE_SCHEMAS:
            return self._scene_ids
        with self._file("episodes", shard).open() as file:
            return file.read().filter(self._condition)["episode_id"].combine_chunks()

    def _row_groups(self, name: str) -> Iterator[tuple[Shard, int]]:
        return ((s, k) for s in self._manifest.shards for k in range(len(self._file(name, s).spans)))

    def _pieces(
        self, name: str, names: list[str], row_groups: Iterable[tuple[Shard, int]] | None = None
    ) -> Iterator[pa.Table]:
        """Yield each row group's filtered rows. Columns that the table lacks are joined from `episodes`."""
        for shard, groups in groupby(row_groups or self._row_groups(name), key=lambda place: place[0]):
            ids = self._passing(name, shard)
            if ids is not None and not len(ids):
                continue
            own = [column for column in names if column in self._schemas[name].names]
            if own == names:
                yield from (self._file(name, shard).read(group, names, ids) for _, group in groups)
                continue
            episodes = self._episode_columns(shard, [column for column in names if column not in own])
            for _, group in groups:
                rows = self._file(name, shard).read(group, list(dict.fromkeys(["episode_id", *own])), ids)
                joined = episodes.take(np.searchsorted(episodes["episode_id"], rows["episode_id"]))
                columns = [(rows if column in own else joined)[column] for column in names]
                yield pa.table(columns, schema=pa.schema(self._fields(name)[column] for column in names))

    def _episode_columns(self, shard: Shard, names: list[str]) -> pa.Table:
        """Return these columns of all of a shard's episodes, with their ids and `scenario_index`."""
        stored = {"episode_id", "scenario", *names} - {SCENARIO_INDEX}
        with self._file("episodes", shard).open() as file:
            episodes = file.read(sorted(stored))
        indices = pc.index_in(episodes["scenario"], pa.array(self.scenario_names))
        return episodes.append_column(SCENARIO_INDEX, indices)

    def _shuffled(self, name: str, names: list[str], random: np.random.Generator) -> Iterator[pa.Table]:
        """Yield a table's rows in random order, mixing a few row groups at a time."""
        row_groups = list(self._row_groups(name))
        order = random.permutation(len(row_groups))
        for start in range(0, len(order), _MIXED_GROUPS):
            chosen = [row_groups[k] for k in sorted(order[start : start + _MIXED_GROUPS])]
            if pieces := list(self._pieces(name, names, chosen)):
                rows = pa.concat_tables(pieces)
                yield rows.take(random.permutation(len(rows)))

    def _episodes(self, shard: Shard, span: range) -> Iterator[StoredEpisode]:
        episodes = self._file("episodes", shard).within(span)
        if self._condition is not None:
            episodes = episodes.filter(self._condition)
        if not len(episodes):
            return
        ids = episodes["episode_id"].combine_chunks()
        names = [n for n in ("trajectories", "transitions", "smooth_trajectories") if n in self._schemas]
        parts = [by_episode(self._file(name, shard).within(span, ids)) for name in names]
        for row in episodes.to_pylist():
            cars = range(len(row["costs"]))
            yield StoredEpisode(row, *(_by_car(part, row["episode_id"], cars) for part in parts))


def with_history(dataset: Dataset) -> Dataset:
    """Return the equilibria whose scenes have a history, or say what is missing and how to make it."""
    if (version := dataset._manifest.format_version) < 3:
        cause = f"has format version {version}, which stores no history and no smooth trajectories"
    elif len(smoothed := dataset.filter(pc.field("smooth").is_valid())):
        return smoothed
    elif not len(dataset):
        raise GtnsError(f"No episode of {dataset.path} passes the filter. Loosen it, or generate more seeds.")
    elif 0 < len(pasts := dataset.table("scenes", "history")) == pasts[0].null_count:
        cause = f"has no scene with a history: {', '.join(dataset.scenario_names)} can't give one"
    else:
        cause = "has no smooth trajectories, since its episodes with a history are perturbed or have no plan"
    raise GtnsError(f"{dataset.path} {cause}. {HOW_TO_GET_HISTORY}")


def stored_scenario(dataset: Dataset, name: str) -> "StoredScenario":
    """Return what a dataset holds of one scenario, whatever its filters."""
    from gtns_env.datasets.scenarios import StoredScenario  # reading rows must not import numba or CasADi

    check_choice("scenario", name, dataset.scenario_names)
    index = dataset.scenario_names.index(name)
    record, copies = dataset._manifest.scenarios[index], dataset.path / copies_folder(index)
    planned = replace(dataset, _condition=None).filter(scenario=name, status=["optimal", "equilibrium"])
    trajectories = (episode.trajectories for episode in planned)
    return StoredScenario(record, f"{dataset.path / MANIFEST}: {name}", trajectories, copies)


def by_episode(table: pa.Table) -> dict[int, pa.Table]:
    """Return the rows of each episode or scene, from a table that is sorted by that, its first column."""
    ids, starts, counts = np.unique(table[0].to_numpy(), return_index=True, return_counts=True)
    return {
        i: table.slice(start, count) for i, start, count in zip(ids.tolist(), starts, counts, strict=True)
    }


def _by_car(episodes: dict[int, pa.Table], episode_id: int, cars: range) -> list[Columns]:
    if episode_id not in episodes:
        return []
    columns = to_columns(episodes[episode_id])
    found, nothing = group_by(columns, "agent"), {name: array[:0] for name, array in columns.items()}
    return [found.get(car, nothing) for car in cars]  # a car that starts on its goal takes no step
