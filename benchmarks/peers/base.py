"""What the benchmarks need of a peer, and the one way of running R."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np

from benchmarks.clock import BUDGET, REPEATS
from benchmarks.targets import Missing
from elm.study.problems.base import Sample

# Tables travel as raw doubles after their two dimensions: a million rows must not go through text.
_PRELUDE = """
suppressMessages(library({package}))
read <- function(name) {{
  file <- file(name, "rb"); on.exit(close(file))
  shape <- readBin(file, "double", 2)
  matrix(readBin(file, "double", prod(shape)), shape[1], byrow = TRUE)
}}
frame <- function(x) {{
  setNames(as.data.frame(x), if (ncol(x) == 1) "x" else paste0("x", seq_len(ncol(x))))
}}
sample <- function(i) {{
  data <- frame(read(paste0("x", i)))
  if (file.exists(paste0("y", i))) data$y <- read(paste0("y", i))[, 1]
  data
}}
fit <- function(data) {{ set.seed(1); {fit} }}
"""

_PREDICT = """
for (i in seq_len({count}) - 1) try({{
  model <- fit(sample(i))
  new <- frame(read(paste0("at", i)))
  writeBin(as.double({predict}), paste0("out", i))
}}, silent = TRUE)
"""

_TIME = """
data <- sample(0)
times <- c()
while (sum(times) < {budget} && length(times) < {repeats}) {{
  start <- Sys.time()
  fit(data)
  times <- c(times, as.double(Sys.time() - start, units = "secs"))
}}
writeBin(sort(times)[(length(times) + 1) %/% 2], "seconds")
"""


class Peer(Protocol):
    """Something to be timed."""

    @property
    def name(self) -> str: ...

    def seconds(self, sample: Sample) -> float: ...


@dataclass(frozen=True)
class RPeer:
    """A call of an R package.

    `fit` is R code in the data frame `data`, whose columns are x (or x1, x2, ...) and y.
    `predict` is R code in the result `model` and the data frame `new`.
    """

    name: str
    package: str
    fit: str
    predict: str = "NULL"

    @property
    def version(self) -> str:
        """The installed version of the package."""
        version = _installed_version(self.package)
        if version is None:
            raise Missing(f"R's {self.package} is not installed")
        return version

    def values(self, samples: Sequence[Sample], points: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The fit to each sample at its points; NaN where the peer stopped with an error."""
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            for i, at in enumerate(points):
                _write(folder / f"at{i}", at)
            self._run(folder, samples, _PREDICT.format(count=len(samples), predict=self.predict))
            outputs = [folder / f"out{i}" for i in range(len(samples))]
            return [
                np.fromfile(output) if output.exists() else np.full(len(at), np.nan)
                for output, at in zip(outputs, points, strict=True)
            ]

    def seconds(self, sample: Sample) -> float:
        """The median time of a fit, timed inside R, once the package and the data are loaded."""
        with tempfile.TemporaryDirectory() as name:
            self._run(Path(name), [sample], _TIME.format(budget=BUDGET, repeats=REPEATS))
            return float(np.fromfile(Path(name, "seconds"))[0])

    def _run(self, folder: Path, samples: Sequence[Sample], script: str) -> None:
        version = self.version
        for i, (x, y) in enumerate(samples):
            _write(folder / f"x{i}", x)
            if y is not None:
                _write(folder / f"y{i}", y)
        (folder / "run.R").write_text(_PRELUDE.format(package=self.package, fit=self.fit) + script)
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"{self.name} ({self.package} {version}) failed: {done.stderr}")


def _write(path: Path, table: np.ndarray) -> None:
    table = np.asarray(table, dtype=float).reshape(len(table), -1)
    np.concatenate([table.shape, table.ravel()]).tofile(path)


@cache
def _installed_version(package: str) -> str | None:
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", f'cat(format(packageVersion("{package}")))']
    done = subprocess.run(command, capture_output=True, text=True)
    return None if done.returncode else done.stdout
