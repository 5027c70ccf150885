"""Jobs that worker processes can import."""

import os
import time
from dataclasses import dataclass

import pyarrow as pa

from generators.running.job import Job
from gtns_env import GtnsError

SCHEMAS = {"numbers": pa.schema([("n", pa.int64())]), "squares": pa.schema([("n", pa.int64())])}


@dataclass
class Squares(Job):
    slow: int = -1
    fatal: int = -1
    refused: int = -1
    interrupted: int = -1

    def run(self, tasks):
        if self.slow in tasks:
            time.sleep(0.3)
        if self.fatal in tasks:
            os._exit(9)
        if self.refused in tasks:
            raise GtnsError("That task is refused.")
        if self.interrupted in tasks:
            raise KeyboardInterrupt
        return {"numbers": pa.table({"n": tasks}), "squares": pa.table({"n": [n * n for n in tasks]})}


class Roads(Job):
    """Tasks on six roads that take turns."""

    def affinity(self, task):
        return task % 6

    def run(self, tasks):
        return None
