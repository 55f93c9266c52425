"""The loop in plain Python, with a meter that spikes, sticks or stops."""

import math

import numpy as np
import pytest

from thermofleet.aggregator.control import loop
from thermofleet.aggregator.control.loop import beat, gain, screen

UNITS, UNIT_KW = 1000, 3.0
RATED_KW = UNITS * UNIT_KW


class Crowd:
    """A count of running units, of which a few switch by themselves."""

    def __init__(self, wave_kw=100.0, noise=0.0, churn=0.15):
        self.loop, self.running, self.step, self.trim = loop.new_loop(), 450, 0, 0.0
        self.wave_kw, self.noise, self.churn = wave_kw, noise, churn
        self.reading_kw, self._rng = 0.0, np.random.default_rng(0)
        loop.expect(self.loop, 2.0)

    def follow(self, steps, meter=lambda reading_kw, step: reading_kw):
        """The worst true error, as a share of rated power."""
        rng, worst_kw = self._rng, 0.0
        for step in range(steps):
            pool = UNITS - self.running if self.trim > 0 else self.running
            self.running += int(np.sign(self.trim)) * rng.binomial(pool, 1.5 * abs(self.trim))
            self.running += rng.poisson(self.churn) - rng.poisson(self.churn)
            power_kw = self.running * UNIT_KW
            target_kw = 1350 + self.wave_kw * math.sin(self.step / 60)
            self.reading_kw = meter(power_kw * (1 + self.noise * rng.standard_normal()), step)
            believed_kw = loop.take_reading(self.loop, self.reading_kw, RATED_KW, UNITS)
            if loop.can_steer(self.loop):
                asked = RATED_KW, UNITS, target_kw, 0.0, 0.0, math.inf
                self.trim = loop.next_trim(self.loop, believed_kw, *asked)
            else:
                loop.skip_step(self.loop, believed_kw)
                self.trim = 0.0
            self.step, worst_kw = self.step + 1, max(worst_kw, abs(power_kw - target_kw))
        return worst_kw / RATED_KW


def settled(**kwargs):
    crowd = Crowd(**kwargs)
    crowd.follow(200)
    assert not screen.has_spiked(crowd.loop.screen)
    return crowd


@pytest.mark.parametrize(
    ("factor", "steps", "noise"),
    [(0, 1, 0), (1.1, 1, 0), (10, 1, 0), (1000, 12, 0), (0.5, 12, 0), (0, 3, 0.02), (1.3, 1, 0.02)],
)
def test_a_spike_is_noticed_and_moves_nothing(factor, steps, noise):
    crowd = settled(noise=noise)
    worst = crowd.follow(40, lambda kw, step: kw * factor if step < steps else kw)
    assert worst < 0.01 + noise / 2
    assert screen.has_spiked(crowd.loop.screen)
    assert loop.noise_share(crowd.loop) == pytest.approx(noise, rel=0.3)


def test_an_answer_far_above_a_stale_gain_is_believed_and_not_asked_for_again():
    crowd = settled(wave_kw=0.0, churn=0.0)
    crowd.loop.gain.mean[gain.UP] = 0.02
    crowd.loop.gain.covariance[:] = 0.0
    crowd.running -= 1
    while crowd.trim <= 0 and crowd.step < 220:
        crowd.follow(1)
    crowd.follow(1)
    assert crowd.reading_kw > 1350 + 10 * UNIT_KW
    assert loop.metered_kw(crowd.loop) == crowd.reading_kw
    assert crowd.trim < 0


def test_a_leap_that_lasts_is_believed_and_made_good():
    crowd = settled()
    crowd.running += 200
    crowd.follow(25)
    assert crowd.follow(20) < 0.01
    assert not screen.has_spiked(crowd.loop.screen)


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("at_kw", [None, 0.0, 9999.0])
def test_a_stuck_meter_opens_the_loop_until_it_moves_again(at_kw, noise):
    crowd = settled(noise=noise)
    stuck_kw = crowd.reading_kw if at_kw is None else at_kw
    assert crowd.follow(100, lambda *_: stuck_kw) < 0.05  # The target swings by 0.067.
    assert screen.is_stuck(crowd.loop.screen)
    assert not loop.can_steer(crowd.loop)
    crowd.follow(200, lambda *_: stuck_kw)
    crowd.follow(40)
    assert crowd.follow(60) < 0.01 + noise / 2


def test_a_meter_that_is_stuck_from_the_start_does_not_drive_the_fleet():
    crowd = Crowd(wave_kw=0)
    assert crowd.follow(150, lambda *_: 1320.0) < 0.05
    assert screen.is_stuck(crowd.loop.screen)


def test_a_probe_tells_a_calm_fleet_from_a_meter_that_is_stuck_on_target():
    calm, stuck = Crowd(wave_kw=0, churn=0), Crowd(wave_kw=0)
    for _ in range(40):
        assert calm.follow(10) < 0.005
        assert loop.can_steer(calm.loop)
    assert stuck.follow(150, lambda *_: 1350.0) < 0.02
    assert screen.is_stuck(stuck.loop.screen)


def test_a_slow_meter_whose_reading_is_sent_again_and_again_does_not_make_the_fleet_swing():
    crowd = Crowd()

    def cached(reading_kw, step):
        return crowd.reading_kw if step % 30 else reading_kw

    crowd.follow(450, cached)
    assert crowd.follow(450, cached) < 0.02


@pytest.mark.parametrize(("every", "life_s"), [(1, 16), (5, 26), (30, 150)])
def test_a_meter_has_stopped_once_it_misses_its_own_beat_even_after_outages(every, life_s):
    crowd = Crowd()
    for outage_steps in (100, 100, life_s // 2 - 1):
        crowd.follow(5 * every + 1, lambda kw, step: math.nan if step % every else kw)
        crowd.follow(outage_steps, lambda *_: math.nan)
    assert beat.every_s(crowd.loop.beat) == 2 * every
    assert loop.can_steer(crowd.loop)
    crowd.follow(1, lambda *_: math.nan)
    assert not loop.can_steer(crowd.loop)
    assert math.isnan(loop.metered_kw(crowd.loop))
