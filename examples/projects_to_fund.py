"""Fund four of twelve projects, and see how the choice moves from optimist to pessimist."""

from pathlib import Path

import robf_graphs as robf

folder = Path(__file__).parents[1] / "datasets" / "projects"
gains = robf.read_items(folder / "gains.csv")
evidence = robf.read_evidence(folder / "economy.yaml", gains)

for segment in robf.sweep(lambda a: robf.selection(gains, 4, evidence, maximize=True, alpha=a)):
    chosen = segment.solution
    print(
        f"alpha {segment.alpha_from:.2f} to {segment.alpha_to:.2f}: {', '.join(chosen.items)} "
        f"(expect {chosen.lower_expectation:.0f} to {chosen.upper_expectation:.0f} thousand)"
    )
