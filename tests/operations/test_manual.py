import configparser
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from ckm_store import limits
from tests.docs.manual import DOCS, section
from tests.support import CKM, ckm


def test_every_limit_is_documented_with_its_value():
    rows = re.findall(r"\| ([\d,e-]+) \| `(\w+)` \| \w", section("operations.md", "Limits"))
    documented = {name: float(value.replace(",", "")) for value, name in rows}
    assert documented == {name: value for name, value in vars(limits).items() if name.isupper()}


def test_the_systemd_unit_runs_a_real_command(sqlite_url):
    unit = configparser.ConfigParser(strict=False)
    unit.read(DOCS / "ckm.service")
    ckm("init", "--k", 2, "--db", sqlite_url)
    assert ckm(*shlex.split(unit["Service"]["ExecStart"])[1:], "--once", "--db", sqlite_url).code == 0


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_completion_works_in_bash():
    script = 'eval "$(ckm --show-completion)"; COMP_WORDS=(ckm db b); COMP_CWORD=2; _ckm_completion ckm'
    path = f"{Path(CKM).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-c", script + '; echo "${COMPREPLY[@]}"']
    done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.stdout == "backup\n", done.stderr
