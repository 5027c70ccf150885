"""Opens Parquet files by any path. Given text, Arrow would look for a URI in it and insist on UTF-8."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq


def arrow_file(path: Path, mode: str = "rb") -> pa.OSFile:
    return pa.OSFile(os.fsencode(path), mode)


@contextmanager
def open_parquet(path: Path, *, check_pages: bool = False) -> Iterator[pq.ParquetFile]:
    with arrow_file(path) as file:
        yield pq.ParquetFile(file, page_checksum_verification=check_pages)
