"""Compiling in a second process."""

import logging

import pytest

from robf_graphs.compiled import ahead

LARGE = 10_000


@pytest.fixture
def commands(monkeypatch, tmp_path):
    """The kinds of each process that is started, with an empty cache."""
    started = []

    class Process:
        def __init__(self, command, **settings):
            started.append(command[3:])

        def kill(self):
            pass

    monkeypatch.setattr(ahead, "CACHE_FOLDERS", [tmp_path / "cache"])
    monkeypatch.setattr(ahead, "_started", {})
    monkeypatch.setattr(ahead.subprocess, "Popen", Process)
    return started


def test_each_kind_is_started_once_and_that_is_said(commands, caplog):
    caplog.set_level(logging.INFO)
    for _ in range(3):
        ahead.start([ahead.ROUTES], LARGE)
    assert len(caplog.records) == 1
    ahead.start([ahead.ROUTES, ahead.TRIPS], LARGE)
    assert commands == [["routes"], ["trips"]]


def test_nothing_is_started_for_a_small_network_or_for_what_is_compiled(commands, tmp_path):
    ahead.start([ahead.ROUTES], 100)
    (tmp_path / "cache").mkdir()
    ahead.note_compiled(ahead.TRIPS)
    ahead.start([ahead.TRIPS], LARGE)
    assert commands == []


def test_nothing_is_started_where_no_code_can_be_saved(commands, tmp_path):
    (tmp_path / "cache").write_text("a file, so that it cannot be a folder")
    ahead.start([ahead.ROUTES], LARGE)
    assert commands == []
