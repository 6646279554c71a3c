"""The arrival function and its error, on numbers whose answers are known."""

from statistics import NormalDist

import numpy as np
import pytest

import robf_graphs as robf
from robf_graphs.evidence.belief import criterion_for
from robf_graphs.forecast.arrival import Quantiles, arrival_chances
from robf_graphs.forecast.chances import LEVELS, NORMAL_SCORES
from robf_graphs.forecast.exposure import Exposure
from robf_graphs.forecast.fit.calibration import CALIBRATION, calibration_of
from robf_graphs.forecast.signals import SIGNALS, Surprise, signals_of
from robf_graphs.forecast.spread import SpreadFeatures, effective_days

NO_FLOOR = Quantiles(np.zeros(len(LEVELS)), np.zeros(len(LEVELS)))


def chances_of(arrival_s, deviation_s, evidence_on=lambda days: robf.Evidence.subsets(days, 1)):
    days = list(range(len(arrival_s)))
    criterion = criterion_for(evidence_on(days), days)
    error_s = deviation_s * NORMAL_SCORES
    return arrival_chances(np.array(arrival_s, float), error_s, criterion, NO_FLOOR, len(days))[0]


@pytest.mark.parametrize("level", [0.5, 0.8, 0.95, 0.99])
def test_days_that_agree_leave_just_the_error(level):
    promise_s = chances_of([600] * 30, 40).promise(level)
    assert promise_s == pytest.approx(NormalDist(600, 40).inv_cdf(level))


def test_days_that_scatter_as_the_error_says_are_not_counted_twice():
    arrival_s = [NormalDist(600, 40).inv_cdf((day + 0.5) / 40) for day in range(40)]
    assert chances_of(arrival_s, 40).promise(0.95) == pytest.approx(600 + 1.645 * 40, abs=3)


def test_a_bridge_that_jams_one_day_in_five_keeps_its_second_mode():
    arrival_s = [600] * 32 + [1800] * 8
    chances = chances_of(arrival_s, np.std(arrival_s))
    assert chances.typical < 700 and chances.promise(0.95) > 1800
    assert chances.at(1200)[0] == pytest.approx(0.8, abs=0.03)


def test_one_slow_day_in_forty_does_not_set_the_promise():
    assert chances_of([600] * 39 + [1800], 50).promise(0.95) < 750


def test_total_ignorance_believes_the_worst_day_and_finds_the_best_plausible():
    chances = chances_of([500, 600, 900], 0, robf.Evidence.vacuous)
    assert (chances.soonest(0.95), chances.promise(0.95)) == (500, 900)
    assert chances.at(700) == (0, 1)


def test_no_belief_is_higher_than_its_days_can_vouch_for():
    assert chances_of([600] * 30, 40).at(10_000) == (pytest.approx(30 / 31), 1)


def test_a_belief_never_falls_with_time_nor_passes_the_plausibility():
    random = np.random.default_rng(0)
    for _ in range(50):
        arrival_s = 600 * random.lognormal(0, 0.4, 12)
        chances = chances_of(
            arrival_s, random.uniform(0, 300), lambda d: robf.Evidence.subsets(d, 3)
        )
        beliefs, plausibilities = np.transpose([chances.at(s) for s in range(0, 3000, 25)])
        assert (np.diff(beliefs) >= 0).all() and (beliefs <= plausibilities).all()


def test_a_vehicles_errors_on_two_legs_add_both_straight_and_in_squares():
    first, second = (
        Exposure(vehicle_s=each * NORMAL_SCORES, vehicle_apart_s=each * NORMAL_SCORES)
        for each in (30, 40)
    )
    assert first.plus(second).vehicle_s == pytest.approx(70 * NORMAL_SCORES)
    assert first.plus(second).vehicle_apart_s == pytest.approx(50 * NORMAL_SCORES)


def test_the_calibration_finds_which_feature_drives_the_error():
    """The true deviation is 2% of the driving time, and twice the jam."""
    random = np.random.default_rng(0)

    def drives(count):
        driving_s = random.uniform(300, 3000, count)
        jam_s = random.exponential(100, count) * (random.random(count) < 0.2)
        noise_s = random.uniform(0, 20, count)
        only_noise = SpreadFeatures._make(noise_s for _ in SpreadFeatures._fields)
        features = only_noise._replace(driving_s=driving_s, jam_s=jam_s)
        return features.as_array(), random.normal(0, 0.02 * driving_s + 2 * jam_s), jam_s > 0

    features, errors_s, _ = drives(10_000)
    weights, scores = calibration_of(features, errors_s, np.ones(len(errors_s)))
    features, errors_s, is_jammed = drives(50_000)
    margins_s = features @ weights * np.interp(0.95, LEVELS, scores)
    prior_s = features @ CALIBRATION.prior.as_array()
    prior_s *= margins_s.mean() / prior_s.mean()
    assert np.average(errors_s <= margins_s, weights=margins_s) == pytest.approx(0.95, abs=0.01)
    assert (
        (errors_s <= prior_s)[is_jammed].mean()
        < 0.85
        < 0.92
        < (errors_s <= margins_s)[is_jammed].mean()
    )


def test_a_spread_is_wider_the_fewer_days_it_rests_on():
    weights = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [0.5, 0.5, 0.5, 0.5]])
    assert effective_days(weights).tolist() == [1, 2, 4]
    features = SpreadFeatures._make(100.0 for _ in SpreadFeatures._fields)
    assert features.resting_on(effective_days(weights))[:, 0].tolist() == [200, 150, 125]


def test_a_jam_is_capped_until_a_second_reading_agrees():
    """A link that usually takes 60 s is read at 20 times that."""

    def jam_s(*slowness):
        signals = signals_of(np.log(slowness)[:, None], np.zeros(()))
        return Surprise.of(signals, np.array([60.0])).jam[0]

    assert jam_s(1, 1, 1, 20) < 200
    assert jam_s(1, 1, 20, 20) == pytest.approx(20 * 60 - 60 * np.exp(SIGNALS.jam))
