import shlex
from dataclasses import dataclass

import pytest

from elm.cli import main


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        outcome = Outcome(stop.value.code, *capsys.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    return run


@pytest.fixture(autouse=True)
def no_compile_notice(monkeypatch):
    """Whichever test first meets a cold cache would find the notice among its messages."""
    monkeypatch.setattr("elm.numerics.jit._Notice.was_shown", True)
