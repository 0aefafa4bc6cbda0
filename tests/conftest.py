import json
import logging
from typing import NamedTuple

import pytest
from hypothesis import settings

from dispatchkit._cli.main import run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process."""

    def invoke(*arguments):
        # pytest takes over logging, which would otherwise reach standard error by itself.
        logger, handler = logging.getLogger("dispatchkit"), logging.StreamHandler()
        logger.addHandler(handler)
        try:
            code = run([str(argument) for argument in arguments])
        finally:
            logger.removeHandler(handler)
        return Outcome(code, *capsys.readouterr())

    return invoke


@pytest.fixture
def write_case(tmp_path):
    """Save plain data, valid or not, as a JSON file."""

    def write(data, name="case.json"):
        (tmp_path / name).write_text(json.dumps(data), encoding="utf-8")
        return tmp_path / name

    return write
