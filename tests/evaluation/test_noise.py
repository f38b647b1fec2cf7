import numpy as np
import pytest
import wfdb
from scipy import signal, stats

from rtdenoise.errors import UserError
from rtdenoise.evaluation import noise
from rtdenoise.evaluation.noise import make_noise


def spectrum(kind, fs=360, **options):
    return signal.welch(make_noise(kind, int(300 * fs), fs, **options), fs, nperseg=int(8 * fs))


def share(kind, low, high, fs=360, **options):
    f, power = spectrum(kind, fs, **options)
    return power[(low <= f) & (f <= high)].sum() / power.sum()


@pytest.mark.parametrize("kind", noise.KINDS)
@pytest.mark.parametrize("fs", [100, 513.625, 2000])
def test_every_kind_is_standardised_and_seeded(kind, fs, tones):
    x = make_noise(kind, 5001, fs, 7, tones)
    assert (len(x), x.mean(), x.std()) == pytest.approx((5001, 0, 1))
    assert np.array_equal(x, make_noise(kind, 5001, fs, 7, tones))
    assert not np.allclose(x, make_noise(kind, 5001, fs, 8, tones))


@pytest.mark.parametrize("kind", noise.KINDS)
@pytest.mark.parametrize("n", [0, 1, 2])
def test_tiny_lengths_are_finite(kind, n, tones):
    assert np.isfinite(make_noise(kind, n, 360, nstdb=tones)).sum() == n


@pytest.mark.parametrize(
    ("kind", "beta"),
    [("white", 0), ("uniform", 0), ("pink", 1), ("brown", 2), ("blue", -1), ("violet", -2)],
)
def test_colours_have_their_slopes(kind, beta):
    f, power = spectrum(kind)
    assert np.polyfit(np.log(f[8:-1]), np.log(power[8:-1]), 1)[0] == pytest.approx(-beta, abs=0.05)


def test_uniform_is_not_gaussian():
    assert stats.kurtosis(make_noise("uniform", 50_000, 360)) == pytest.approx(-1.2, abs=0.05)
    assert stats.kurtosis(make_noise("white", 50_000, 360)) == pytest.approx(0, abs=0.1)


def test_ar4_has_order_four():
    lags = np.lib.stride_tricks.sliding_window_view(make_noise("ar4", 100_000, 360), 7)[:, ::-1]
    weights = np.linalg.lstsq(lags[:, 1:], lags[:, 0], rcond=None)[0]
    assert weights[3:] == pytest.approx([-((0.9 * 0.85) ** 2), 0, 0], abs=0.02)


@pytest.mark.parametrize("fs", [360, 1000])
@pytest.mark.parametrize(
    ("kind", "low", "high"),
    [("mains", 49, 51), ("mains60", 59, 61), ("wander", 0, 1), ("emg", 15, 300)],
)
def test_power_lies_in_its_band(kind, low, high, fs):
    assert share(kind, low, high, fs) > 0.95


@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_recorded_noise_keeps_its_frequency_past_its_end(tones, fs):
    assert share("ma", 29, 31, fs, nstdb=tones) > 0.98


def test_the_mix_is_weighted(tones):
    shares = [share("mix", hz - 1, hz + 1, nstdb=tones) for hz in (3, 10, 30)]
    assert shares == pytest.approx([1 / 9, 4 / 9, 4 / 9], abs=0.02)


def test_real_records_are_read(data):
    assert share("bw", 0, 1, nstdb=data / "nstdb") > share("ma", 0, 1, nstdb=data / "nstdb")


def test_scaling_sets_the_snr_and_ignores_gaps_and_offset(ecg):
    x = ecg + 300
    x[:100] = np.nan
    scaled = noise.scale_noise(make_noise("pink", len(x), 360), x, -6)
    assert 10 * np.log10(np.nanvar(x) / scaled.var()) == pytest.approx(-6)


def test_kind_and_snr_are_parsed():
    assert noise.parse_noise("emg:-2.5") == ("emg", -2.5)


@pytest.mark.parametrize("text", ["emg", "emg:", "emg:nan", "emg:1e9", "hiss:3", ""])
def test_bad_specifications_are_refused(text):
    with pytest.raises(UserError):
        noise.parse_noise(text)


def test_a_missing_or_broken_database_names_the_cure(tmp_path, no_nstdb):
    with pytest.raises(UserError, match="--download-nstdb"):
        make_noise("em", 10, 360)
    with pytest.raises(UserError, match="no folder"):
        make_noise("em", 10, 360, nstdb=tmp_path / "absent")
    with pytest.raises(UserError, match="cannot read"):
        make_noise("em", 10, 360, nstdb=tmp_path)
    wfdb.wrsamp("em", 360, ["mV"], ["n"], np.zeros((9, 1)), fmt=["16"], write_dir=str(tmp_path))
    with pytest.raises(UserError, match="flat"):
        make_noise("em", 10, 360, nstdb=tmp_path)
