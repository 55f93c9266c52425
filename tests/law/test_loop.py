"""The aggregator's loop in plain Python, against a fleet that is only a count of running units."""

import math
from collections import deque

import numpy as np
import pytest

from thermofleet.aggregator.control.loop import delay_s, new_loop, next_trim
from thermofleet.aggregator.control.loop.forecast import foretell, new_forecast

UNITS, UNIT_KW = 1000, 3.0
RATED_KW = UNITS * UNIT_KW


class Crowd:
    def __init__(self, delay_steps=1, gain=1.5):
        self.loop, self.gain, self.running, self.step = new_loop(), gain, 450, 0
        self.trims, self._rng = deque([0.0] * delay_steps), np.random.default_rng(0)

    def follow(self, steps, offset_kw=0.0):
        """The errors, as shares of rated power, in following a slow wave."""
        errors = []
        for self.step in range(self.step, self.step + steps):  # noqa: B020
            trim = self.trims.popleft()
            pool = UNITS - self.running if trim > 0 else self.running
            answered = self._rng.binomial(pool, min(abs(trim) * self.gain, 1))
            self.running += int(math.copysign(answered, trim))
            power_kw = self.running * UNIT_KW
            target_kw = 1350 + 300 * math.sin(self.step / 60) + offset_kw
            asked = next_trim(self.loop, power_kw, RATED_KW, UNITS, target_kw, 0, 0, math.inf)
            assert abs(asked) <= 0.2
            self.trims.append(asked)
            errors.append(abs(power_kw - target_kw) / RATED_KW)
        return np.array(errors)


@pytest.mark.parametrize(("delay_steps", "gain"), [(1, 0.4), (1, 5.0), (3, 1.5), (9, 1.5)])
def test_it_learns_the_delay_and_the_gain(delay_steps, gain):
    crowd = Crowd(delay_steps, gain)
    crowd.follow(400)
    assert crowd.follow(200).mean() < 0.003 * (1 + delay_steps)
    assert delay_s(crowd.loop) == pytest.approx(2 * delay_steps, abs=1)


def test_it_follows_a_change_of_delay():
    crowd = Crowd()
    crowd.follow(300)
    crowd.trims.extendleft([0.0] * 4)
    crowd.follow(300)
    assert delay_s(crowd.loop) == pytest.approx(10, abs=1)


def test_it_recovers_from_half_an_hour_in_which_nobody_answered():
    crowd = Crowd()
    crowd.follow(200)
    crowd.gain = 0.0
    assert crowd.follow(900, offset_kw=600).mean() > 0.1
    crowd.gain = 1.5
    crowd.follow(30)
    assert crowd.follow(200).max() < 0.03


@pytest.mark.parametrize("deaf_steps", [4, 30, 100])
def test_silence_at_the_start_is_not_taken_for_a_long_delay(deaf_steps):
    crowd = Crowd(gain=0.0)
    crowd.follow(deaf_steps, offset_kw=-400)
    crowd.gain = 1.5
    assert crowd.follow(200, offset_kw=-400)[100:].mean() < 0.01
    assert delay_s(crowd.loop) == pytest.approx(2, abs=1)


@pytest.mark.parametrize("gain", [0.01, 0.02])
def test_nor_is_a_fleet_that_barely_answers(gain):
    """Until the longest delay has passed, nothing tells the two apart."""
    crowd = Crowd(gain=gain)
    crowd.follow(600, offset_kw=-400)
    assert crowd.follow(200, offset_kw=-400).mean() < 0.05
    assert delay_s(crowd.loop) < 30


@pytest.mark.parametrize("delay_steps", [9, 30, 60])
def test_an_unanswered_trim_is_not_sent_again_and_again(delay_steps):
    crowd = Crowd(delay_steps)
    crowd.follow(delay_steps, offset_kw=-450)
    needed = 0.15 / 0.45 / crowd.gain
    assert 0.5 * needed < -sum(min(trim, 0) for trim in crowd.trims) < 1.5 * needed


def test_the_forecast_beats_holding_the_last_sample():
    forecast, signal = new_forecast(), np.sin(np.arange(600) / 15)
    foretold = np.array([foretell(forecast, value, 3) for value in signal])
    missed, held = (np.abs(guess[300:-3] - signal[303:]).mean() for guess in (foretold, signal))
    assert missed < held / 10


def test_far_ahead_the_forecast_returns_towards_zero():
    forecast, rng, signal = new_forecast(), np.random.default_rng(0), np.zeros(3000)
    for step in range(1, len(signal)):
        signal[step] = 0.95 * signal[step - 1] + rng.normal(0, 0.1)
    foretold = np.array([foretell(forecast, value, 60) for value in signal])
    assert np.std(foretold[1000:-60] - signal[1060:]) < 1.15 * np.std(signal[1060:])
