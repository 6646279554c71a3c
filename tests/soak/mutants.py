"""`make mutants`: breaks one bound or reduction at a time, and sees that the tests notice."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from places import ROOT

from soak.test_soak import CASES

SUBSETS = ["tree", "assignment", "selection"]
# The file, its text, the broken text, and the problems that run it.
MUTANTS = [
    ("solvers/dual.py", "(shift + left * self.optima) / total", "self.optima", SUBSETS),
    ("solvers/dual.py", ".min()) <= room", ".min()) <= 0.8 * room", SUBSETS),
    ("solvers/search.py", "margins = (\n", "margins = (0.002 * abs(value),\n", SUBSETS),
    (
        "solvers/subsets/node.py",
        "size) >= search.cutoff)",
        "size) >= 0.99 * search.cutoff)",
        SUBSETS,
    ),
    (
        "kernels/blocks.py",
        "+= expectation(concave, row, LOWER)",
        "+= 1.02 * expectation(concave, row, LOWER)",
        ["route"],
    ),
    (
        "kernels/subsets/quotas.py",
        "cheapest_out - weights[e] if",
        "1.1 * (cheapest_out - weights[e]) if",
        ["selection"],
    ),
    ("kernels/subsets/simplex.py", "extra * (1 - 1e-14)", "extra * 1.1", ["selection"]),
    (
        "kernels/routes/paths.py",
        "length + min(ahead[v], radius) < cutoff",
        "length + ahead[v] < cutoff",
        ["route"],
    ),
    ("kernels/routes/labels.py", "gap, UPPER) <= 0", "gap, LOWER) <= 0", ["route"]),
    ("kernels/routes/closing.py", "- least) <= room", "- least) <= 0.0", ["route"]),
    (
        "kernels/routes/hierarchy.py",
        "longer = step[k] + onward[k]",
        "longer = 1.01 * step[k] + onward[k]",
        ["route"],
    ),
    ("kernels/routes/timed.py", "max(first, final) + 1 if", "first + 1 if", ["trip"]),
    (
        "solvers/routes/orders.py",
        "node.dual.with_optima(sums)",
        "node.dual.with_optima(1.05 * sums)",
        ["tour"],
    ),
]
SCRIPT = """
import sys
from soak.run import run
print(next((s for s in range({}) if run([s], interpreted=True, among=sys.argv[1:])[1]), ""))
"""


def first_failure(name, text, broken, problems):
    with TemporaryDirectory() as folder:
        ignore = shutil.ignore_patterns("__pycache__")
        path = (
            shutil.copytree(ROOT / "robf_graphs", Path(folder, "robf_graphs"), ignore=ignore) / name
        )
        source = path.read_text("utf-8")
        assert text in source, f"{name} no longer has {text!r}"
        path.write_text(source.replace(text, broken, 1), "utf-8")
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join([folder, str(ROOT / "tests")])}
        command = [sys.executable, "-c", SCRIPT.format(CASES), *problems]
        return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def main():
    caught = 0
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        for mutant, seed in zip(
            MUTANTS, pool.map(lambda m: first_failure(*m), MUTANTS), strict=True
        ):
            print(f"{mutant[0]}: {f'caught by seed {seed}' if seed else 'NOT CAUGHT'}", flush=True)
            caught += bool(seed)
    print(f"{caught} of {len(MUTANTS)} caught")
    sys.exit(caught < len(MUTANTS))


if __name__ == "__main__":
    main()
