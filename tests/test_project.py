"""The layers, the public names, the data sets and the examples."""

import ast
import inspect
import subprocess
import sys
from collections import Counter

import networkx as nx
import pytest
from places import DATASETS, ROOT

import robf_graphs as robf
from robf_graphs.kernels import jit

PACKAGE = ROOT / "robf_graphs"
# What each layer may import, besides itself and the plain modules at the package's top.
_BELOW_HISTORY = {"kernels", "evidence", "solvers", "tables", "network"}
_BELOW_HISTORY |= {"formats", "problems", "routing"}
ALLOWED = {
    "kernels": set(),
    "evidence": set(),
    "tables": set(),
    "solvers": {"kernels", "evidence"},
    "network": {"kernels"},
    "formats": {"evidence", "tables", "network"},
    "problems": _BELOW_HISTORY - {"routing"},
    "routing": _BELOW_HISTORY,
    "analysis": _BELOW_HISTORY,
    "history": _BELOW_HISTORY,
    "report": _BELOW_HISTORY | {"analysis", "history"},
    "cli": _BELOW_HISTORY | {"analysis", "history", "report"},
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(path):
    """Wherever the import stands: in a function too, or for the type checker alone."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            module = getattr(node, "module", None)
            for name in (f"{module}.{a.name}" if module else a.name for a in node.names):
                yield from [each for each in (name, module) if each in MODULES][:1]


def layer_of(module):
    return [*module.split("."), ""][1]


def test_imports_point_only_to_lower_layers():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ALLOWED)
    for module, path in MODULES.items():
        layer, imported = layer_of(module), set(map(layer_of, imported_by(path)))
        if layer not in ("__main__", "warmup", "cities"):  # entry points, above every layer
            assert imported & set(ALLOWED) <= {layer, *ALLOWED.get(layer, ())}, path


def test_no_imports_form_a_circle():
    edges = [(module, other) for module, path in MODULES.items() for other in imported_by(path)]
    assert len(edges) > 500
    assert list(nx.simple_cycles(nx.DiGraph(edges))) == []


def test_no_folder_has_more_than_twelve_modules():
    assert max(Counter(path.parent for path in MODULES.values()).values()) <= 13


def test_every_public_name_loads_and_is_documented():
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    for name in robf.__all__:
        assert getattr(robf, name).__doc__, name
        assert name in manual, name
        assert not inspect.isfunction(getattr(robf, name)) or ">>>" in getattr(robf, name).__doc__


def test_compiled_code_is_kept_in_the_users_cache_when_the_install_is_read_only(monkeypatch, save):
    blocker = save("", "__pycache__")  # a file, so that no folder of this name can be made
    monkeypatch.setattr(jit, "__file__", str(blocker.with_name("jit.py")))
    monkeypatch.setattr(jit.numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocker.with_name("cache")))
    assert jit._cache_folder().startswith(str(blocker.with_name("cache")))


def test_the_data_sets_are_what_their_script_makes(tmp_path):
    subprocess.run([sys.executable, DATASETS / "make.py", tmp_path], check=True)
    made = {p.relative_to(tmp_path): p.read_text() for p in tmp_path.glob("*/*")}
    assert made == {p.relative_to(DATASETS): p.read_text() for p in DATASETS.glob("[a-z]*/*")}


EXAMPLES = {
    "route": "H = 520.9 s, optimal",
    "cable_network": "H = 2593 thousand, optimal",
    "crews_to_jobs": "Expect 52.9 to 69.7 hours (optimal)",
    "projects_to_fund": "alpha 0.62 to 1.00: foundry, library, market, solar",
    "production_plan": "7 tents, 4 sledges, 9 raincoats",
    "facility_location": "H = 125.26, optimal",
    "minsat": "decomposition: H = 0.5000",
    "manhattan": "3 crossings, H = 2.00 s, optimal",
    "pictures": "",
    "trip": "Leave at 08:1",
    "delivery_round": "optimal",
    "fleet": "optimal",
}


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_every_example_runs_from_any_folder(script, save, tmp_path):
    save("1,3866,7\n2,7,2558\n", "edges.csv")
    save("".join(f"{arc}{',1' * 24}\n" for arc in (2, 1)), "week.csv")
    arguments = [sys.executable, script, *["."] * (script.stem == "manhattan")]
    assert EXAMPLES[script.stem] in subprocess.check_output(arguments, cwd=tmp_path, text=True)
    assert (tmp_path / "city.png").exists() == (script.stem == "pictures")
