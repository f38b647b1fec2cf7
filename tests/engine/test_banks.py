"""The two filter banks, against PyWavelets."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from wavelet_oracle import Dwt, Farras, through_bank

from rtdenoise.engine.wavelets.dualtree import DUAL_TREES, dual_tree
from rtdenoise.engine.wavelets.lattice import WAVELETS, lifting_steps
from rtdenoise.engine.wavelets.lifting import lifted

NOISE = np.random.default_rng(0).standard_normal(6000)


@pytest.mark.parametrize("name", WAVELETS)
@pytest.mark.parametrize("levels", [1, 5])
def test_lifting_matches_pywavelets_and_rebuilds(name, levels):
    details, approximation, rebuilt = through_bank(lifted(name), levels, NOISE)
    low, highs = Dwt(name).forward(NOISE, levels)
    for (ours,), theirs in zip([*details, approximation], [*highs, low], strict=True):
        assert len(ours) >= len(NOISE) >> levels
        assert_allclose(ours, theirs[: len(ours)], rtol=0, atol=1e-9)
    assert_allclose(rebuilt, NOISE[: len(rebuilt)], rtol=0, atol=1e-12)
    assert abs(lifting_steps(name)).max() < 2


def test_every_promised_wavelet_is_there():
    assert len(WAVELETS) == 36
    assert {"haar", "db2", "db20", "sym10", "coif5", "bior2.2", "bior4.4"} < set(WAVELETS)


def test_farras_tree_matches_the_published_taps():
    details, approximation, _ = through_bank(dual_tree("farras"), 5, NOISE)
    low, highs = Farras().forward(NOISE, 5)
    for (real, imaginary), theirs in zip([*details, approximation], [*highs, low], strict=True):
        assert_allclose(real + 1j * imaginary, theirs[: len(real)], rtol=0, atol=1e-12)


@pytest.mark.parametrize("wavelet", [lifted("sym4"), *map(dual_tree, DUAL_TREES)])
@pytest.mark.parametrize("levels", [1, 2, 8, 12])
def test_any_depth_rebuilds(wavelet, levels):
    x = np.resize(NOISE, wavelet.exact_delay(levels) + 5000)
    assert_allclose(through_bank(wavelet, levels, x)[2], x[:5000], rtol=0, atol=1e-10)


def swing_of_impulse_energy(wavelet):
    energies = [
        np.sum(through_bank(wavelet, 4, np.eye(1, 400, at)[0])[0][3] ** 2) for at in range(16)
    ]
    return max(energies) / min(energies)


def test_dual_trees_are_nearly_shift_invariant():
    assert swing_of_impulse_energy(dual_tree("farras")) < 1.11
    assert swing_of_impulse_energy(dual_tree("near_sym_a")) < 1.4
    assert swing_of_impulse_energy(lifted("sym4")) > 3
