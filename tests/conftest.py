import csv
import io
import os
from dataclasses import dataclass

import pytest
from hcme._cli import main
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def shared_cache(tmp_path_factory):
    """One fresh cache for all workers, so that each kernel is built once and the user's cache stays untouched."""
    base = tmp_path_factory.getbasetemp()
    os.environ["HCME_CACHE"] = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["numpy", "cython"])
def backend(request):
    return request.param


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def rows(self):
        assert self.status == 0, self.err
        return list(csv.DictReader(io.StringIO(self.out)))


@pytest.fixture
def cli(capsys):
    """Runs a command line in this process. Further arguments are single words."""

    def run(line, *words):
        with pytest.raises(SystemExit) as stopped:
            main([*line.split(), *map(str, words)])
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run
