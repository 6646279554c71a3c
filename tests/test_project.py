"""The layers, the public names, the data sets and the examples."""

import ast
import inspect
import re
import subprocess
import sys
from collections import Counter

import networkx as nx
import pytest
from places import DATASETS, ROOT

import robf_graphs as robf
from robf_graphs import _released

PACKAGE = ROOT / "robf_graphs"
# Each layer may import those before it, and the plain modules at the package's top.
LAYERS = ["compiled", "evidence", "search", "network", "io", "problems", "routing", "matching"]
LAYERS += ["observations", "store", "forecast", "trips", "fleet", "history"]
LAYERS += ["report", "service", "cli"]
# Where one needs less than that, it is held to less.
UNKNOWN_TO = {
    "search": {"network"},
    "network": {"evidence", "search"},
    "io": {"search"},
    "routing": {"problems"},
    "matching": {"evidence", "search", "problems"},
    "observations": {"evidence", "search", "problems", "routing"},
    "forecast": {"problems", "store"},
    "fleet": {"problems", "store"},
    "trips": {"problems"},
}
OF_NAMED_TUPLES = ("_replace", "_asdict")  # which are public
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
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} <= set(LAYERS)
    for module, path in MODULES.items():
        layer = layer_of(module)
        imported = set(map(layer_of, imported_by(path))) & set(LAYERS)
        if layer in LAYERS:
            lower = set(LAYERS[: LAYERS.index(layer) + 1])
            assert imported <= lower - UNKNOWN_TO.get(layer, set()), path
        elif layer not in ("__main__", "warmup", "cities"):  # these stand above every layer
            assert not imported, path


def names_in(path):
    """Every name, attribute and import that the code mentions."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        yield from (getattr(node, key) for key in ("id", "attr") if hasattr(node, key))
        yield from [node.name] if isinstance(node, ast.alias) else []


def modules_that_name(*names):
    return {
        module.removeprefix("robf_graphs.")
        for module, path in MODULES.items()
        if not set(names).isdisjoint(names_in(path))
    }


def test_above_the_forecast_only_a_backtest_reads_raw_readings():
    readers = modules_that_name("reading_log", "journey_log", "ObservationsAsOf", "ReadingLog")
    above = LAYERS[LAYERS.index("forecast") + 1 :]
    assert {each for each in readers if each.split(".")[0] in above} == {
        "trips.backtesting.hindsight",
        "trips.backtesting.logged",
    }


def test_one_function_gives_every_promise():
    builders = {
        m for m, path in MODULES.items() if re.search(r"\bChances\(", path.read_text("utf-8"))
    }
    assert builders == {"robf_graphs.forecast.arrival"}
    assert modules_that_name("arrival_chances") == {"forecast.progress"}


def test_no_other_module_reaches_into_a_history():
    private = [name for name in vars(robf.History) if re.match("_[a-z]", name) and name != "_of"]
    text = "|".join([*private, "_keeper"])
    for module, path in MODULES.items():
        if module != "robf_graphs.history":
            assert not re.search(rf"history\.({text})\b", path.read_text("utf-8")), module


def test_every_module_that_an_old_pickle_names_leads_to_real_ones():
    homes = {f"robf_graphs.{home}" for each in _released._MOVED.values() for home in each}
    assert homes <= MODULES.keys()


def test_the_command_uses_no_private_name():
    for path in (PACKAGE / "cli").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            name = node.attr if isinstance(node, ast.Attribute) else ""
            name = node.name if isinstance(node, ast.alias) else name
            assert not name.startswith("_") or name.endswith("__") or name in OF_NAMED_TUPLES, path


def test_only_the_runtime_imports_numba_and_nothing_imports_a_mock():
    def importing(library):
        statement = re.compile(rf"^ *(from|import) {library}\b", re.MULTILINE)
        return [name for name, path in MODULES.items() if statement.search(path.read_text("utf-8"))]

    assert importing("numba") == ["robf_graphs.compiled.runtime"]
    assert importing("unittest") == []


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in MODULES.values())
    names = Counter(
        node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, uses in names.items() if uses > 1 and name[0] != "_"] == []


def test_no_imports_form_a_circle():
    edges = [(module, other) for module, path in MODULES.items() for other in imported_by(path)]
    assert len(edges) > 500
    assert list(nx.simple_cycles(nx.DiGraph(edges))) == []


def public_functions():
    for name in robf.__all__:
        value = getattr(robf, name)
        if inspect.isfunction(value):
            yield value
        elif name in ("Router", "History", "Evidence"):
            members = inspect.getmembers(value, inspect.isroutine)
            yield from (member for own_name, member in members if own_name[0] != "_")


def test_every_public_name_is_in_the_manual():
    manual = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    for name in robf.__all__:
        assert getattr(robf, name).__doc__, name
        assert name in manual, name


@pytest.mark.parametrize("function", list(public_functions()), ids=lambda each: each.__qualname__)
def test_a_docstring_has_the_parameters_the_result_and_an_example(function):
    text = inspect.getdoc(function)
    signature = inspect.signature(function)
    for name in signature.parameters.keys() - {"self"}:
        assert re.search(rf"(?m)^(\w+, )*\**{name}\b", text), name
    assert "Returns\n" in text or signature.return_annotation in (None, "None")
    assert ">>>" in text


def test_the_page_on_the_paper_names_real_modules_and_tests():
    page = (ROOT / "docs" / "paper.md").read_text("utf-8")
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    files = re.findall(r"`(\S+\.py)`", page)
    names = re.findall(r"`(test_\w+)`", page)
    assert files
    assert names
    assert [
        name for name in files if not ((PACKAGE / name).exists() or (ROOT / name).exists())
    ] == []
    assert [name for name in names if f"def {name}(" not in tests] == []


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
    "vans_in_cpsat": "optimal",
    "fleet": "Piano: It is too heavy",
    "own_vehicles": "The promise is for one vehicle",
}


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_every_example_runs_from_any_folder(script, save, tmp_path):
    save("1,3866,7\n2,7,2558\n", "edges.csv")
    save("".join(f"{arc}{',1' * 24}\n" for arc in (2, 1)), "week.csv")
    arguments = [sys.executable, script, *["."] * (script.stem == "manhattan")]
    assert EXAMPLES[script.stem] in subprocess.check_output(arguments, cwd=tmp_path, text=True)
    assert (tmp_path / "city.png").exists() == (script.stem == "pictures")
