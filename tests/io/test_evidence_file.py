"""The evidence file."""

import pytest
from cases import cases
from hypothesis import given

import robf_graphs as robf
from robf_graphs import Evidence

NAMES = ["dry", "rain", "week_1", "week_2"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            'focal_sets: [{scenarios: "week_*", mass: 1/5}, {Scenarios: RAIN, MASS: 80%}]',
            Evidence({("week_1", "week_2"): 0.2, "rain": 0.8}),
        ),
        ("possibility: {dry: 1, rain: 4e-1}", Evidence({"dry": 0.6, ("dry", "rain"): 0.4})),
        ('focal_sets: [{scenarios: "*", size: 3, mass: 1}]', Evidence.subsets(NAMES, 3)),
        ("{scenarios: [dry, rain], owa: [2/3, 1/3]}", Evidence.owa(NAMES[:2], [2 / 3, 1 / 3])),
        ("{version: 1, tail: 50%}", Evidence.tail(NAMES, 0.5)),
        (
            "{observations: [dry, [dry, rain]], caution: 2}",
            Evidence({"dry": 0.25, ("dry", "rain"): 0.25, tuple(NAMES): 0.5}),
        ),
        ("{scenarios: dry, discount: 0.25}", Evidence({"dry": 0.75, tuple(NAMES): 0.25})),
        ("combine: [{scenarios: [dry, rain]}, {scenarios: [rain, week_1]}]", Evidence({"rain": 1})),
        (
            "focal_sets: [&a {scenarios: dry, mass: 0.5}, {<<: *a, scenarios: rain}]",
            Evidence({"dry": 0.5, "rain": 0.5}),
        ),
    ],
)
def test_every_kind_of_evidence_can_be_written_by_hand(save, text, expected):
    assert robf.read_evidence(save(text, "e.yaml"), NAMES) == expected


@given(case=cases())
def test_any_evidence_reads_back_equal(tmp_path, case):
    robf.write_evidence(case.evidence, tmp_path / "e.yaml")
    assert robf.read_evidence(tmp_path / "e.yaml", range(case.width)) == case.evidence
    assert robf.read_evidence(tmp_path / "e.yaml") == case.evidence


def test_awkward_names_read_back_equal(tmp_path):
    names = ["no", "8:30", "010", "7", "a*", "ab", "", "1e-3", "São\u2028", (1, 2), 3.5]
    evidence = Evidence({(name,): 1 / len(names) for name in names})
    robf.write_evidence(evidence, tmp_path / "e.yaml")
    assert robf.read_evidence(tmp_path / "e.yaml", names) == evidence


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (
            "{scenarios: [rian], mass: 1}",
            'line 2: no scenario is named "rian". Did you mean "rain"',
        ),
        ('{scenarios: "sat_*", mass: 1}', 'line 2: no scenario matches "sat_'),
        ("{scenarios: *, mass: 1}", "line 2: .*quotes"),
        ("{scenarios: dry, mass: 0.9}", "sum to 0.9"),
        ("{scenarios: dry, mass: -1}", "line 2: the mass -1 is negative"),
        ("{scenarios: dry, mass: 1/0}", "line 2: .*not a number"),
        ("{scenarios: dry}", "line 2: .*no mass"),
        ("{scenarios: [], mass: 1}", "line 2: a focal set is empty"),
        ("{scenarios: dry, mas: 1}", 'line 2: .*Did you mean "mass"'),
        ("{scenarios: dry, mass: 1, mass: 1}", "line 2: .*repeated"),
        ("{possibility: {dry: 0.5}, mass: 1}", "line 2: .*has no 1"),
        ("{size: 2, tail: 0.5, mass: 1}", 'line 2: "tail" cannot stand beside "size"'),
        ("{scenarios: dry, mass: 1}\nversion: 2", "line 3: .*Upgrade"),
    ],
)
def test_a_bad_evidence_file_names_the_line_and_the_cause(save, entry, message):
    with pytest.raises(robf.InputError, match=f"e.yaml.*{message}"):
        robf.read_evidence(save(f"focal_sets:\n  - {entry}\n", "e.yaml"), NAMES)
