import errno
import locale
import os
import subprocess
import sys
from unittest.mock import Mock

import pytest
from conftest import WINDOWS

import epi_helpers as eh
from epi_helpers.command.cli import _Forgiving, main


@pytest.mark.parametrize("encoding, shown", [("", "élèves"), ("ascii", r"\xe9l\xe8ves")])
def test_accents_are_printed_outside_a_utf8_locale(tmp_path, encoding, shown):
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    env = {"PYTHONUTF8": "1", "PYTHONIOENCODING": encoding} if encoding else plain
    command = [sys.executable, "-m", "epi_helpers", "course", tmp_path / "élèves"]
    done = subprocess.run(command, env=os.environ | env, capture_output=True, check=True)
    assert shown in done.stdout.decode(locale.getencoding() if WINDOWS else "utf-8")


def test_version_is_the_packages(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["--version"])
    assert stop.value.code == 0
    assert capsys.readouterr().out == f"epi-helpers {eh.__version__}\n"


@pytest.mark.parametrize("jobs", ["0", "1.5", "many"])
def test_jobs_must_be_a_whole_number_above_zero(jobs, capsys, tmp_path):
    with pytest.raises(SystemExit) as stop:
        main(["reproduce", "--jobs", jobs, "--out", str(tmp_path)])
    assert stop.value.code == 2
    assert "not a whole number above 0" in capsys.readouterr().err


def test_only_a_closed_pipe_is_forgiven(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as closed:
        assert _Forgiving(closed).write("text") == 4
    full = Mock(write=Mock(side_effect=OSError(errno.ENOSPC, "No room")))
    with pytest.raises(OSError, match="No room"):
        _Forgiving(full).write("text")
