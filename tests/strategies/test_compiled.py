import os
import subprocess
import sys

import pytest

PROGRAM = """
import logging
from carrysim.strategies.compiled import compiled

@compiled("the example")
def double(x):
    return 2 * x

@compiled("the example")
def quadruple(x):
    return double(double(x))

logging.basicConfig(level=logging.INFO, format="%(message)s")
print(quadruple(3))
"""


@pytest.fixture
def read_only_program(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    # A file in the folder's place stops root too, which permissions would not.
    (tmp_path / "__pycache__").touch()
    return tmp_path / "program.py"


def notices(program, home):
    environment = {**os.environ, "HOME": str(home), "XDG_CACHE_HOME": str(home / ".cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    done = subprocess.run([sys.executable, program], env=environment, capture_output=True, text=True)
    assert done.stdout == "12\n", done.stderr
    return done.stderr.splitlines()


def test_a_read_only_install_compiles_once_into_the_users_cache(read_only_program, tmp_path):
    assert notices(read_only_program, tmp_path / "home") == [
        "Compiling the example, which takes a few seconds. Later runs reuse the result."
    ]
    assert notices(read_only_program, tmp_path / "home") == []


def test_with_no_writable_folder_it_still_runs_and_says_how_to_keep_the_result(read_only_program, tmp_path):
    (tmp_path / "home").touch()
    [notice] = notices(read_only_program, tmp_path / "home")
    assert "NUMBA_CACHE_DIR" in notice


def test_a_change_to_a_module_that_it_depends_on_compiles_it_afresh(tmp_path):
    (tmp_path / "program.py").write_text(
        "import constants\nfrom carrysim.strategies.compiled import compiled\n"
        "print(compiled('the example', depends_on=[constants])(lambda: constants.ANSWER)())\n"
    )
    for answer in ("1", "22"):
        (tmp_path / "constants.py").write_text(f"ANSWER = {answer}\n")
        assert subprocess.check_output([sys.executable, tmp_path / "program.py"], text=True).strip() == answer


def test_a_cache_that_names_a_class_which_was_renamed_is_not_opened(tmp_path):
    for name in ("Old", "Renamed"):
        (tmp_path / "kinds.py").write_text(f"import typing\nclass {name}(typing.NamedTuple):\n    x: int\n")
        (tmp_path / "program.py").write_text(
            f"from kinds import {name}\nfrom carrysim.strategies.compiled import compiled\n"
            f"print(compiled('the example')(lambda given: given.x)({name}(7)))\n"
        )
        assert subprocess.check_output([sys.executable, tmp_path / "program.py"], text=True) == "7\n"
