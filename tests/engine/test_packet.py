"""`packet` against Tikkanen's method, written plainly with PyWavelets."""

from functools import cache, partial

import numpy as np
import pytest
import pywt
from windowed_oracle import binned, cross_faded, deviation, run_stage

from rtdenoise import Denoiser, denoise
from rtdenoise.engine.jit import kernel
from rtdenoise.engine.mad import new_trackers
from rtdenoise.engine.packets.periodic import merge, new_filters, split
from rtdenoise.engine.packets.tree import LEAF, Bank, choose_tree
from rtdenoise.evaluation.noise import make_noise

PLAIN = {"method": "packet", "latency_ms": None, "baseline": False, "mains": None}


@kernel
def call_choose_tree(bank, table, roles):
    choose_tree(bank, table, roles)


@kernel
def call_split_and_merge(filters, x, halves, rebuilt):
    split(filters, x, halves)
    merge(filters, halves, rebuilt)


def entropy(c):
    squares = c[c != 0] ** 2
    return -np.sum(squares * np.log(squares))


def best_leaves(packets, path=""):
    """The cost and the leaves of the best tree under `path`."""
    own = entropy(packets[path].data)
    if len(path) < packets.maxlevel:
        (low, lows), (high, highs) = (best_leaves(packets, path + step) for step in "ad")
        if low + high < own:
            return low + high, lows + highs
    return own, [path]


def oracle_threshold(c, rule, strip):
    """In units of the noise's deviation."""
    n, squares = len(c), np.sort(c**2)
    zeroed = np.arange(1, n + 1)
    sure = np.sqrt(squares[np.argmin(np.cumsum(squares) + (n - zeroed) * squares - 2 * zeroed)])
    fixed = np.sqrt(2 * np.log(n))
    sparse = squares.mean() - 1 < np.log2(n) ** 1.5 / np.sqrt(n)
    return {
        "universal": np.sqrt(2 * np.log(strip)),
        "minimax": 0.3936 + 0.1829 * np.log2(n),
        "sure": sure,
        "heuristic-sure": fixed if sparse else min(fixed, sure),
    }[rule]


def oracle(x, rule="heuristic-sure", shrink="soft", noise_from="level-1", levels=5, read=abs):
    """The paper's method on one strip. Thresholds come from the magnitudes that `read` gives."""
    packets = pywt.WaveletPacket(x, "coif5", "periodization", levels)
    kept = pywt.WaveletPacket(None, "coif5", "periodization", levels)
    for path in best_leaves(packets)[1]:
        c = packets[path].data
        if "d" in path:
            source = "d" if noise_from == "level-1" else "a" * (len(path) - 1) + "d"
            sigma = deviation(read(packets[source].data))
            c = pywt.threshold(c, sigma * oracle_threshold(read(c) / sigma, rule, len(x)), shrink)
        kept[path] = c
    return kept.reconstruct(update=False)


def noisy_ecg(ecg, kind, n=8192):
    return ecg[:n] + 0.2 * make_noise(kind, n, 360, seed=3)


@pytest.mark.parametrize("wavelet", ["coif5", "sym5", "db2", "sym4", "sym8"])
@pytest.mark.parametrize("n", [8, 32, 512])
def test_one_level_is_that_of_pywavelets(wavelet, n):
    x, halves, rebuilt = np.random.default_rng(n).standard_normal((3, n))
    call_split_and_merge(new_filters(wavelet, n), x, halves, rebuilt)
    assert halves == pytest.approx(np.hstack(pywt.dwt(x, wavelet, "periodization")), abs=1e-12)
    assert rebuilt == pytest.approx(x, abs=1e-10)


def found_leaves(x, levels):
    nodes = 2 << levels
    bank = Bank(new_filters("coif5", len(x)), np.zeros(nodes), new_trackers((), len(x)))
    table, roles = np.tile(x, (levels + 1, 1)), np.zeros(nodes, np.int8)
    call_choose_tree(bank, table, roles)
    return {f"{k:b}"[1:].replace("0", "a").replace("1", "d") for k in np.flatnonzero(roles == LEAF)}


@pytest.mark.parametrize("kind", ["white", "ar4", "mains"])
def test_the_tree_is_the_one_of_least_entropy(ecg, kind):
    x = noisy_ecg(ecg, kind, 2048)
    packets = pywt.WaveletPacket(x, "coif5", "periodization", 5)
    assert found_leaves(x, 5) == set(best_leaves(packets)[1])
    assert found_leaves(x, 5) != {"d", "ad", "aad", "aaad", "aaaad", "aaaaa"}  # the plain DWT


def test_no_other_tree_has_less_entropy(ecg):
    x = noisy_ecg(ecg, "ar4", 256)
    packets = pywt.WaveletPacket(x, "coif5", "periodization", 4)

    @cache
    def costs(path):
        own = [entropy(packets[path].data)]
        if len(path) == 4:
            return own
        return own + [a + d for a in costs(path + "a") for d in costs(path + "d")]

    assert len(costs("")) == 677
    found = sum(entropy(packets[path].data) for path in found_leaves(x, 4))
    assert found == pytest.approx(min(costs("")))


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("white", {}),
        ("white", {"rule": "sure", "levels": 3}),
        ("uniform", {"rule": "minimax", "shrink": "hard"}),
        ("white", {"rule": "universal", "shrink": "garrote", "levels": 7}),
        ("ar4", {"rule": "minimax", "noise_from": "per-level"}),
    ],
)
def test_only_the_histogram_separates_it_from_the_oracle(ecg, kind, options):
    x = noisy_ecg(ecg, kind)
    expected, inside = cross_faded(partial(oracle, read=binned, **options), x, 256)
    assert run_stage("packet", x, **options)[inside] == pytest.approx(expected[inside], abs=1e-9)


def test_the_natural_delay_gives_the_papers_method(ecg):
    x = noisy_ecg(ecg, "white")
    expected, inside = cross_faded(oracle, x, 256)
    assert (denoise(x, 360, **PLAIN) - expected)[inside].std() < 0.04 * (x - expected)[inside].std()


def test_the_noise_level_is_reported_and_outlasts_a_gap(ecg):
    denoiser = Denoiser(360, method="packet", mains=None)
    denoiser.process(noisy_ecg(ecg, "white"))
    assert denoiser.noise_level[0] == pytest.approx(0.2, rel=0.1)
    denoiser.process(np.full(3000, np.nan))
    assert denoiser.noise_level[0] == pytest.approx(0.2, rel=0.25)


@pytest.mark.parametrize(
    "options", [{"levels": 8}, {"rule": "subband-max"}, {"wavelet": "db2"}, {"shrink": "x"}]
)
def test_other_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Denoiser(360, method="packet", **options)
