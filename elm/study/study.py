"""Problems × methods × sizes × replications."""

from collections.abc import Iterable, Mapping
from zlib import crc32

import numpy as np

from elm.errors import InputError, require_choice, require_integer
from elm.parallel import check_jobs, run_all
from elm.study.problems.base import Problem
from elm.study.problems.catalogue import PROBLEMS
from elm.study.reporting.results import Results
from elm.study.running import journal
from elm.study.running.methods import Methods, by_name, describe
from elm.study.running.trial import Key, run_trial


class Study:
    """A simulation study in which every method sees the same draws.

    Parameters
    ----------
    problems : sequence of str or problems
        Names in `PROBLEMS`, or a `DensityProblem` or `RegressionProblem` of your own.
    methods : sequence or dict
        Names of searches, search objects, `Method` objects or callables; in a dict, the keys name
        them. A callable takes `x` (and `y` in a regression, and `rng` if it has such a parameter)
        and returns a function of x, or an object with `pdf` or `predict`. The first method is the
        baseline of the tables.
    sizes : sequence of int, optional
        Sample sizes for every problem, in place of its own.
    replications : int
        Draws of each problem at each size.
    seed : int
        A draw depends on the seed, the problem's name, the size and the replication alone.
    bands : bool
        Whether to measure the coverage of 95% pointwise bands, for fits that have `band`.

    Examples
    --------
    >>> study = Study(["sine", "spike"], ["stepwise", "adaptive"], replications=5)
    >>> text = study.run().table()
    """

    def __init__(
        self,
        problems: Problem | str | Iterable[Problem | str],
        methods: Methods,
        *,
        sizes: Iterable[int] | int | None = None,
        replications: int = 100,
        seed: int = 0,
        bands: bool = True,
    ) -> None:
        require_integer("replications", replications, 1)
        require_integer("seed", seed, 0)
        self.problems = _problems(problems, sizes)
        self.methods = by_name(methods)
        self.replications = int(replications)
        self.seed = int(seed)
        self.bands = bool(bands)

    def run(
        self, path: journal.FilePath | None = None, n_jobs: int | None = 1, progress: bool = False
    ) -> Results:
        """Run every trial that is not yet done.

        Parameters
        ----------
        path : str or Path, optional
            A file that takes each result as it comes. If it exists the study goes on from where it
            stopped; a file made with other settings is refused.
        n_jobs : int
            Workers of the active joblib backend; -1 for all. The results do not depend on it.
        progress : bool
            Whether to show a bar on the standard error.
        """
        check_jobs(n_jobs)
        settings = journal.Settings(
            {name: self._case(problem) for name, problem in self.problems.items()},
            {name: describe(method) for name, method in self.methods.items()},
            self.replications,
            self.seed,
            self.bands,
        )
        with journal.resume(path, settings) as (records, receive):
            done = {record.key for record in records}
            tasks = [
                (key, self.problems[key.problem], self.methods[key.method], self.seed, self.bands)
                for key in settings.trials()
                if key not in done and self._includes(key)
            ]
            run_all(run_trial, tasks, receive, n_jobs=n_jobs, progress=progress, label="study")
        return Results(settings, records)

    def _includes(self, key: Key) -> bool:
        """Whether to run a trial: here every method meets every problem."""
        return True

    def __repr__(self) -> str:
        return (
            f"Study({list(self.problems)}, {list(self.methods)}, "
            f"replications={self.replications}, seed={self.seed})"
        )

    @staticmethod
    def _case(problem: Problem) -> journal.Case:
        x, y = problem.replicate(min(problem.sizes), 0)
        at_nodes = problem.truth(problem.scored_at(x))
        if not np.isfinite(at_nodes).all():
            raise InputError(f"the truth of problem {problem.name!r} is not finite everywhere")
        digest = crc32(repr(problem.keywords).encode())
        for array in (x, x if y is None else y, at_nodes):
            digest = crc32(np.asarray(array, dtype=np.float32).tobytes(), digest)
        return journal.Case(
            list(problem.sizes),
            f"{digest:08x}",
            problem.count_modes(at_nodes),
            problem.grid.tolist(),
            problem.truth(problem.grid).tolist(),
        )


def _problems(
    choices: Problem | str | Iterable[Problem | str], sizes: Iterable[int] | int | None
) -> dict[str, Problem]:
    if isinstance(choices, Mapping):
        choices = choices.values()
    problems: dict[str, Problem] = {}
    for problem in [choices] if isinstance(choices, str | Problem) else choices:
        if not isinstance(problem, Problem):
            require_choice("a problem's name", problem, PROBLEMS)
            problem = PROBLEMS[problem]
        if problem.name in problems:
            raise InputError(f"two problems are called {problem.name!r}; give each its own name")
        problems[problem.name] = problem if sizes is None else problem.at(sizes)
    if not problems:
        raise InputError('problems is empty; name at least one, such as "sine"')
    return problems


def load(path: journal.FilePath) -> Results:
    """The results in a study's file, finished or not.

    Examples
    --------
    >>> results = load("study.jsonl")  # doctest: +SKIP
    """
    settings, records = journal.read(path)
    if not records:
        raise InputError(f"{path} holds no result yet; run the study with this path first")
    return Results(settings, records)
