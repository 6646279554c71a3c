"""Where the project's own files are, and how to start its command."""

import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATASETS = ROOT / "datasets"
CITY = DATASETS / "city"
ROBF = [sys.executable, "-m", "robf_graphs"]
