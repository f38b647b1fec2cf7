"""What the page draws, measured in its pixels."""

import re

import numpy as np
import pytest

MM = 4  # pixels
LEFT = 5 * MM  # where the sweep starts


@pytest.fixture
def draw(view, watch, until):
    """Open the page on a signal, and wait until it is drawn."""

    def show(raw, clean=None, fs=500, unit="mV"):
        view.begin(fs, ["II"], [unit])
        view.push(raw, raw if clean is None else clean)
        monitor = watch(view.url)
        until(lambda: monitor.ink()[1].any())
        return monitor

    return show


def pulse(height=1.0):
    """Four seconds at 500 Hz, raised from 1.0 to 1.2 s."""
    x = np.zeros(2000)
    x[500:600] = height
    return x


def height_of(mask):
    rows = np.flatnonzero(mask.any(axis=1))
    return np.ptp(rows) if len(rows) else 0


def top_edge(mask):
    """The first and last column of the highest part of a trace."""
    top = np.flatnonzero(mask.any(axis=1))[0]
    return tuple(np.flatnonzero(mask[top : top + 3].any(axis=0))[[0, -1]])


def square(monitor):
    """The height of a large square in the signal's unit, by the caption."""
    return float(re.search(r"× (\S+)", monitor.page.inner_text("#scale"))[1])


def test_the_grid_has_small_and_large_squares(draw):
    grid = draw(pulse()).pixels("#grid")
    row = grid[grid[:, 1, 3].argmin()]
    assert set(np.diff(np.flatnonzero(row[:, 3]))) == {MM}
    assert set(np.diff(np.flatnonzero(row[:, 1] == row[:, 1].max()))) == {5 * MM}


def test_speed_and_gain_are_true_to_the_grid_and_the_traces_line_up(draw):
    monitor = draw(pulse() + 300, pulse())
    for speed, gain in [(25, 10), (50, 20), (12.5, 5)]:
        monitor.page.get_by_label("Sweep").select_option(f"{speed} mm/s")
        monitor.page.get_by_label("Gain").select_option(f"{gain} mm/mV")
        monitor.shows("#scale", f"{speed} mm/s · {gain} mm/mV")
        for trace in monitor.ink()[:2]:
            assert height_of(trace) == pytest.approx(gain * MM, abs=2)
            edges = LEFT + speed * MM * np.array([1, 1.2])
            assert top_edge(trace) == pytest.approx(edges, abs=2)


@pytest.mark.parametrize(("unit", "millivolt"), [("V", 1e-3), ("microvolts", 1e3), ("µV", 1e3)])
def test_other_voltages_are_drawn_to_the_same_scale(draw, unit, millivolt):
    monitor = draw(pulse(millivolt), unit=unit)
    assert "20 mm/mV" in monitor.page.inner_text("#scale")
    assert height_of(monitor.ink()[1]) == pytest.approx(20 * MM, abs=2)


@pytest.mark.parametrize(
    ("unit", "gain", "offset"),
    [("mV", 1, 300), ("counts", 200, 512), ("counts", 4e4, -8e6), ("", 1e-6, 0), ("mV", 200, 512)],
)
def test_any_scale_and_offset_is_visible_and_labelled(draw, ecg, unit, gain, offset):
    beats = gain * ecg[:2900]
    monitor = draw(beats + offset, beats, fs=360, unit=unit)
    raw, clean, amber = monitor.ink()
    assert not amber.any()
    for trace in raw, clean:
        assert height_of(trace) > len(trace) / 8
        assert height_of(trace) / (5 * MM) * square(monitor) == pytest.approx(np.ptp(beats), 0.05)


def test_peaks_of_one_sample_survive_when_many_samples_share_a_pixel(draw):
    x = np.zeros(16_000)
    up, down = np.arange(401, 15_000, 1013), np.arange(907, 15_000, 1013)
    x[up], x[down] = 1, -1
    monitor = draw(x, fs=2000)
    monitor.page.get_by_label("Sweep").select_option("12.5 mm/s")
    monitor.shows("#scale", "12.5 mm/s")
    clean = monitor.ink()[1]
    rows = np.flatnonzero(clean.any(axis=1))
    assert np.ptp(rows) == pytest.approx(2 / square(monitor) * 5 * MM, abs=3)
    for peaks, band in (up, clean[rows[0] : rows[0] + 4]), (down, clean[rows[-1] - 3 :]):
        for column in LEFT + peaks * 12.5 * MM // 2000:
            assert band[:, int(column) - 1 : int(column) + 2].any()


def test_gaps_are_left_open_and_marked_even_if_one_sample_long(draw):
    x = pulse()
    x[1000:1250] = np.nan
    x[1500] = np.inf
    raw, clean, amber = (mask.any(axis=0)[LEFT:] for mask in draw(x).ink())
    for trace in raw, clean:
        assert trace[:198].all() and trace[252:298].all()
        assert not trace[202:248].any()
    assert amber[201:249].all() and amber[300:302].any()
    assert not amber[:199].any() and not amber[252:299].any()


def test_the_sweep_wraps_and_leaves_a_gap_ahead_of_the_newest_sample(draw):
    clean = draw(np.sin(np.arange(6000) / 50)).ink()[1].any(axis=0)
    sweep = len(clean) // MM * MM - LEFT
    blank = np.flatnonzero(~clean[LEFT : LEFT + sweep])
    assert blank[0] == pytest.approx(12 * 25 * MM - sweep, abs=2)
    assert len(blank) == np.ptp(blank) + 1 == pytest.approx(4 * MM, abs=3)


def test_a_trace_that_leaves_its_lane_is_marked_and_not_flattened(draw):
    x = np.zeros(2000)
    x[200:400] = 50
    monitor = draw(x)
    monitor.page.get_by_label("Gain").select_option("10 mm/mV")
    monitor.shows("#scale", " 10 mm/mV")
    raw, clean, amber = (mask.any(axis=0)[LEFT:] for mask in monitor.ink())
    assert amber[43:77].all() and not raw[43:77].any() and not clean[43:77].any()
    assert clean[85:395].all()


@pytest.mark.parametrize(("unit", "gain"), [("mV", 1), ("counts", 200)])
def test_automatic_gain_does_not_enlarge_asystole_unless_asked(draw, view, ecg, until, unit, gain):
    monitor = draw(gain * ecg[:3600], fs=360, unit=unit)
    beating = height_of(monitor.ink()[1])
    quiet = np.random.default_rng(0).normal(0, 0.005 * gain, 5000)
    view.push(quiet, quiet)
    until(lambda: height_of(monitor.ink()[1]) < beating / 8)
    monitor.page.get_by_label("Gain").select_option("Fit")
    until(lambda: height_of(monitor.ink()[1]) > beating / 3)


@pytest.mark.parametrize("fs", [100, 2000])
def test_painting_strip_by_strip_gives_the_picture_that_painting_it_whole_does(draw, view, fs):
    rng = np.random.default_rng(1)
    x = np.clip(rng.normal(0, 0.5, 18 * fs), -0.6, 0.6)
    x[int(8.5 * fs) : 9 * fs] = x[int(6.5 * fs) : 7 * fs] = np.nan
    monitor = draw(x[: 8 * fs], fs=fs)
    for block in np.split(x[8 * fs :], np.sort(rng.integers(0, 10 * fs, 40))):
        view.push(block, block)
        monitor.page.wait_for_timeout(45)
    view.close()
    monitor.reaches("ended")
    monitor.page.evaluate("() => new Promise(requestAnimationFrame)")
    strips = monitor.pixels("#traces")[..., 3]
    for speed in "50 mm/s", "25 mm/s":
        monitor.page.get_by_label("Sweep").select_option(speed)
        monitor.shows("#scale", speed)
    assert np.abs(monitor.pixels("#traces")[..., 3] - strips).max() < 0.5
    assert (monitor.pixels("#traces")[..., 3] > 0).any(axis=0).tolist() == (strips > 0).any(
        axis=0
    ).tolist()


def test_no_line_joins_the_two_edges_when_a_sweep_ends_exactly_on_a_sample(draw, until):
    monitor = draw(np.linspace(0, 5, 10_500), fs=360)
    for width in range(810, 850, MM):  # at some of these, five sweeps round either way
        before = monitor.page.get_attribute("#traces", "width")
        monitor.page.set_viewport_size({"width": width, "height": 700})
        until(lambda before=before: monitor.page.get_attribute("#traces", "width") != before)
        columns = monitor.ink()[1].T
        assert max(height_of(column[:, None]) for column in columns) <= 3
