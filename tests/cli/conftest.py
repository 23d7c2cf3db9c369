import json
import shlex
from typing import NamedTuple

import pytest

from equivalens import examples
from equivalens.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds every example and a table results.csv."""
    for name in examples.titles():
        examples.write(name, tmp_path)
    (tmp_path / "results.csv").write_text("lab,x,u\nA,10,1\nB,12,1\nC,20,1\n")
    monkeypatch.chdir(tmp_path)

    def outcome(line):
        return Outcome(main(shlex.split(line)), *capsys.readouterr())

    return outcome
