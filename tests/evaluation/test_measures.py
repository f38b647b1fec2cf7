"""The measures, the beat count, and the clean signals that they are taken against."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rtdenoise.evaluation import beats, mcsharry, measures
from rtdenoise.evaluation.reference import load_reference


def test_every_measure_on_a_worked_example():
    clean = np.array([3.0, -1, -1, -1, np.nan])
    noisy, denoised = clean + [2, -2, 2, -2, 0], clean + [1, -1, 0, 0, 0] + 7
    result = measures.measure(clean, noisy, denoised, np.array([1, 0, 0, 0, 1], bool))
    assert result == pytest.approx(
        {
            "snr_in_db": 10 * np.log10(12 / 16),
            "snr_out_db": 10 * np.log10(12 / 2),
            "snr_improvement_db": 10 * np.log10(16 / 2),
            "mse": 0.5,
            "rmse": 0.5**0.5,
            "nmse": 2 / 12,
            "psnr_db": 10 * np.log10(9 / 0.5),
            "prd_percent": 100 * (2 / 12) ** 0.5,
            "l2": 2**0.5,
            "l2_qrs": 1,
        }
    )


def test_the_qrs_mask_stops_at_the_ends():
    mask = measures.qrs_mask(np.array([2, 98]), 100, 100)
    assert list(np.flatnonzero(mask)) == [*range(8), *range(93, 100)]


@pytest.mark.parametrize(
    ("detected", "counts"),
    [
        ([100, 200, 300], (3, 0, 0)),
        ([90, 215, 316], (2, 1, 1)),  # 90 is outside the scored part, but its beat is inside
        ([100, 195, 205, 300], (3, 0, 1)),
        ([10], (0, 3, 0)),
        ([], (0, 3, 0)),
    ],
)
def test_beats_are_matched_one_to_one(detected, counts):
    truth = np.array([50, 100, 200, 300])
    assert beats.match(truth, np.array(detected, int), 100, slice(95, 400)) == counts


def test_an_erased_beat_is_lost_and_a_flat_line_has_none():
    x, truth = mcsharry.synthesise(30, 360)
    x[truth[10] - 100 : truth[10] + 150] = 0
    assert beats.match(truth, beats.detect(x, 360), 360, slice(0, len(x)))[1:] == (1, 0)
    assert len(beats.detect(np.zeros(5000), 360)) == 0


def test_the_model_solves_mcsharrys_three_equations():
    def slopes(t, state):
        x, y, z = state
        pull, omega = 1 - np.hypot(x, y), 2 * np.pi
        away = np.angle(np.exp(1j * (np.arctan2(y, x) - np.radians([-70, -15, 0, 15, 100]))))
        widths = np.array([0.25, 0.1, 0.1, 0.1, 0.4])
        push = np.sum([1.2, -5, 30, -7.5, 0.75] * away * np.exp(-(away**2) / (2 * widths**2)))
        return pull * x - omega * y, pull * y + omega * x, -push - z

    t = np.arange(2000) / 1000
    expected = solve_ivp(slopes, (0, 2), [-1, 0, 0], t_eval=t, max_step=0.002).y[2]
    z = mcsharry.integrate(np.pi + 2 * np.pi * t, 0.001)
    assert z == pytest.approx(expected, abs=1e-3 * np.ptp(expected))


@pytest.mark.parametrize("fs", [100, 513.625, 2000])
def test_the_model_beats_sixty_times_a_minute_where_it_says(fs):
    x, marks = mcsharry.synthesise(120, fs, seed=4)
    assert len(x) == round(120 * fs)
    assert np.diff(marks).mean() / fs == pytest.approx(1, abs=0.01)
    assert 0.005 < np.diff(marks).std() / fs < 0.03
    assert x[marks].min() > 0.6 * x.max()


def test_a_reference_has_no_wander_and_keeps_its_gaps(tmp_path):
    clean, marks = mcsharry.synthesise(40, 250)
    x = clean + 5 + np.sin(2 * np.pi * 0.1 * np.arange(len(clean)) / 250)
    x[5000:5010] = np.nan
    np.savetxt(tmp_path / "a.csv", x, header="ecg", comments="")
    reference = load_reference(str(tmp_path / "a.csv"), rate=250)
    assert np.array_equal(np.isnan(reference.samples), np.isnan(x))
    assert np.nanstd(reference.samples - clean) < 0.06
    assert beats.match(marks, reference.beats, 250, reference.scored)[1:] == (0, 0)


def test_labels_follow_the_start_of_the_strip(data):
    reference = load_reference(str(data / "mitdb" / "101"), start_s=61.3, duration_s=30)
    assert len(reference.beats) > 25
    assert reference.samples[reference.beats].min() > 0.7
