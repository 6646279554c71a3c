"""Sweeps, scores, comparisons and plots."""

import itertools
from functools import partial

import networkx as nx
import numpy as np
import oracle
import pytest
from cases import cases
from hypothesis import given
from matplotlib.figure import Figure

import robf_graphs as robf


@given(case=cases(signed=True))
def test_a_sweep_agrees_with_enumeration(case):
    costs = case.costs(7)
    solve = partial(robf.selection, costs, 3, case.evidence, maximize=case.maximize)
    segments = robf.sweep(lambda alpha: solve(alpha=alpha))
    totals = [costs[list(items)].sum(0) for items in itertools.combinations(range(7), 3)]
    assert [0, *(s.alpha_to for s in segments)] == [*(s.alpha_from for s in segments), 1]
    assert len({tuple(s.solution.items) for s in segments}) == len(segments)
    for segment in segments:
        assert segment.proven
        assert segment.alpha_from < segment.alpha_to
        for alpha in (segment.alpha_from, segment.alpha_to):
            value = oracle.hurwicz(
                costs[segment.solution.items].sum(0), case.recipe, alpha, case.maximize
            )
            optimum = oracle.best(totals, case.recipe, alpha, case.maximize)
            assert value == pytest.approx(optimum, abs=1e-7 * case.scale)


def test_a_sweep_says_what_it_has_not_proven():
    solve = partial(robf.selection, [[0, 10], [3, 6], [5, 5.5]], 1)
    assert not any(s.proven for s in robf.sweep(lambda a: solve(alpha=a, method="average")))
    assert not any(s.proven for s in robf.sweep(lambda a: solve(alpha=a), max_solves=2))
    with pytest.raises(robf.InputError, match="alpha that it is given"):
        robf.sweep(lambda alpha: solve())


def roads(*costs):
    graph = nx.MultiGraph(scenarios=["dry", "wet"])
    graph.add_edges_from(
        (*ends, {"costs": c}) for ends, c in zip(["ab", "ab", "bc", "ac"], costs, strict=True)
    )
    return graph


def test_a_solution_is_scored_on_days_held_out():
    route = robf.shortest_path(roads([1, 9], [4, 4], [1, 1], [9, 9]), "c", "a", alpha=0.75)
    later = roads([0, 0], [10, 20], [1, 1], [0, 0])
    assert robf.evaluate(later, route).value == 0.75 * 21 + 0.25 * 11
    assert robf.evaluate(later, ["c", "b", "a"]).value == 1  # the better of the parallel edges
    assert robf.evaluate(later, [("a", "b", 1)], robf.Evidence({"dry": 1})).value == 10
    with pytest.raises(robf.InputError, match=r'no edge \("a", "a"\)'):
        robf.evaluate(later, ["a", "a"])


def test_every_problems_solution_scores_as_it_was_reported():
    table, graph = np.random.default_rng(0).random((3, 4, 2)), roads([1, 9], [4, 4], [1, 1], [9, 9])
    keywords = {"alpha": 0.6, "maximize": True}
    for costs, solution in [
        (table, robf.assignment(table, **keywords)),
        (table[0], robf.selection(table[0], 2, **keywords)),
        (table[0], robf.linear_program(table[0], bounds=(0, 1), **keywords)),
        (graph, robf.spanning_tree(graph, **keywords)),
        (graph, robf.selection(graph, 2, **keywords)),
    ]:
        assert robf.evaluate(costs, solution).value == pytest.approx(solution.value)


def test_a_comparison_gives_each_choice_its_worst_scenario_and_regret():
    items = {"fast": [1, 9, 99], "safe": [6, 6, 99], "between": [3.5, 7, 99], "today": [8, 5, 0]}
    evidence = robf.Evidence({(0, 1): 0.8, 0: 0.2})
    own = robf.evaluate(items, ["today"])
    rows = robf.compare(partial(robf.selection, items, 1), evidence, alpha=0.8, own=own)
    assert [rows[name].solution.items for name in ("robust", "average", "minmax")] == [
        ["between"],
        ["fast"],
        ["safe"],
    ]
    assert (rows["own"].worst_scenario, rows["own"].regret) == (0, {0: 7, 1: 0})
    assert (rows["average"].max_regret, rows["own"].value) == (4, pytest.approx(7.52))


def test_plots_draw_on_the_given_axes_and_names_stay_text():
    graph = nx.relabel_nodes(roads([1, 9], [4, 4], [1, 1], [9, 9]), {"a": r"$\bad$"})
    nx.set_node_attributes(graph, dict(zip(graph, [(0, 0), (1, 0), (1, 2)], strict=True)), "pos")
    segments = robf.sweep(lambda alpha: robf.shortest_path(graph, r"$\bad$", "c", alpha=alpha))
    route, table, figure = segments[-1].solution, np.arange(12.0).reshape(2, 3, 2), Figure()
    axes = figure.subplots(1, 6)
    assert robf.plot_solution(graph, route, axes[0]) is axes[0]
    assert axes[0].collections[1].get_segments()[0].tolist() == [[0, 0], [1, 0], [1, 2]]
    assert [bar.get_height() for bar in robf.plot_scenarios(route, axes[1]).patches] == [5, 5]
    assert robf.plot_sweep(segments, axes[2]).lines[1].get_xydata().tolist() == [[0, 2], [0.375, 5]]
    assert (
        len(
            robf.plot_solution(table, robf.assignment(table), axes[3]).collections[1].get_segments()
        )
        == 2
    )
    assert len(robf.plot_solution(table[0], robf.selection(table[0], 2), axes[4]).texts) == 2
    assert len(robf.plot_solution(graph, robf.spanning_tree(graph), axes[5]).texts) == 3
    figure.draw_without_rendering()
