"""What we need of Numba's private interface. If one of these fails, see `compiled/runtime.py`."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from places import ROOT

from robf_graphs.compiled import runtime

# Prints the result, how often the kernel was compiled, and whether it ran as machine code.
SCRIPT = """
import sys, numpy as np
from robf_graphs.network.kernels import index_arcs
ends = np.zeros(int(sys.argv[1]), np.int32)
size = len(index_arcs(ends, ends, ends, 1, 0, 0).ids)
print(size, sum(index_arcs.stats.cache_misses.values()), bool(index_arcs.signatures), end=" ")
print("scipy.linalg" in sys.modules)
"""
LARGE = 9000


@pytest.fixture
def install(tmp_path):
    """A copy of the package with no compiled code, and a function that runs the script on it."""
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "robf_graphs", tmp_path / "robf_graphs", ignore=ignore)
    (tmp_path / "home").write_text("")  # a file, so that the user has no cache folder

    def run(size, before=""):
        environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "home")}
        environment.pop("NUMBA_CACHE_DIR", None)
        command = [sys.executable, "-c", before + SCRIPT, str(size)]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


# Permissions do not bind the superuser, so writing is made to fail in another way.
READ_ONLY = """
import os, sys
def refuse(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if (writes or event == "os.mkdir") and "__pycache__" in str(arguments[0]):
        raise PermissionError(arguments[0])
sys.addaudithook(refuse)
"""


def test_a_warmed_install_is_used_when_it_is_read_only_and_its_files_have_new_dates(
    install, tmp_path
):
    assert install(LARGE)[:3] == [str(LARGE), "1", "True"]
    for path in tmp_path.rglob("*.py"):
        os.utime(path, (1, 1))
    assert install(LARGE, READ_ONLY) == [str(LARGE), "0", "True", "False"]


def test_a_read_only_install_that_is_cold_still_works(install):
    assert install(LARGE, READ_ONLY)[:3] == [str(LARGE), "1", "True"]


def test_a_small_first_call_is_not_compiled(install):
    assert install(5)[:3] == ["5", "0", "False"]


def test_an_empty_cache_file_is_compiled_again(install, tmp_path):
    install(LARGE)
    files = list(tmp_path.rglob("*.nb?"))
    for path in files:
        path.write_bytes(b"")
    assert install(LARGE)[:2] == [str(LARGE), "1"]
    assert files
    assert all(path.stat().st_size for path in files)


def test_every_compiled_function_is_in_a_file_that_names_the_cache():
    decorator = re.compile(r"^@(kernel|helper|inlined|implements)\b", re.MULTILINE)
    sources = (ROOT / "robf_graphs").rglob("*.py")
    compiled = {path for path in sources if decorator.search(path.read_text("utf-8"))}
    assert len(compiled) > 15
    assert compiled <= set(runtime.kernel_files())


def test_a_route_is_found_with_the_compiler_switched_off():
    code = (
        "import robf_graphs as robf; from robf_graphs.cities import demo_city;"
        "print(robf.shortest_path(demo_city(4), 'depot', 'harbour').status)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed == "optimal\n"
