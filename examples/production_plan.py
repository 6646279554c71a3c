"""Plan a workshop's batches before the season's prices are known: an integer program."""

import robf_graphs as robf

products = ["tents", "sledges", "raincoats"]
HOT, WET, COLD = range(3)
profit = [[90, 20, 10], [-10, 0, 120], [15, 70, 30]]  # of a batch, by scenario
needs = [[4, 1, 3], [2, 5, 1]]  # cloth and machine hours, of a batch
available = [60, 50]

evidence = robf.Evidence({(HOT, WET): 0.5, (WET, COLD): 0.3, (HOT, WET, COLD): 0.2})
for alpha in (0.2, 0.9):
    plan = robf.linear_program(
        profit, evidence, A_ub=needs, b_ub=available, integrality=1, maximize=True, alpha=alpha
    )
    batches = ", ".join(f"{count:.0f} {name}" for name, count in zip(products, plan.x, strict=True))
    print(f"alpha {alpha}: {batches}. H = {plan.value:.1f}, {plan.status} by {plan.method}")
