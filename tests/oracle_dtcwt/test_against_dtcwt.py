"""The near_sym_a tree against the `dtcwt` package, which needs NumPy 1.

Elsewhere this is skipped. With RTDENOISE_REQUIRE_DTCWT set, a missing package is a failure.
"""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose
from wavelet_oracle import through_bank

from rtdenoise.engine.wavelets.dualtree import dual_tree

if os.environ.get("RTDENOISE_REQUIRE_DTCWT"):
    import dtcwt
else:
    dtcwt = pytest.importorskip("dtcwt", reason="runs in its own environment, with NumPy 1.26")

TRANSFORM = dtcwt.Transform1d("near_sym_a", "qshift_a")
SIGNAL = np.pad(np.random.default_rng(0).standard_normal(4096), 1024)


@pytest.mark.parametrize("levels", [1, 2, 4, 6])
def test_coefficients_match(levels):
    # The package centres its filters, and ours are causal. Four samples of lead put every level on
    # the package's grid, four coefficients late.
    theirs = TRANSFORM.forward(SIGNAL, levels)
    details, approximation, _ = through_bank(
        dual_tree("near_sym_a"), levels, np.pad(SIGNAL, (4, 0))
    )
    for (real, imaginary), expected in zip(details, theirs.highpasses, strict=True):
        ours = (real + 1j * imaginary)[4:]
        assert len(ours) >= len(expected) - 4
        assert_allclose(ours, expected[: len(ours), 0], rtol=0, atol=1e-12)
    woven = approximation[::-1, 4:].T.ravel()
    assert_allclose(woven, theirs.lowpass[: len(woven), 0], rtol=0, atol=1e-12)


def test_rebuilding_after_shrinkage_matches():
    wavelet, pyramid = dual_tree("near_sym_a"), TRANSFORM.forward(SIGNAL, 4)
    for band in pyramid.highpasses:
        band[abs(band) < 1] = 0
    bank, rebuilt = wavelet.new_bank(1, 4, True), []
    for i, block in enumerate(np.pad(SIGNAL, (4, 1020)).reshape(-1, 1, 1024)):
        bank.analyse(block, 1024 * i, 1024)
        details = bank.bands[0, :4]
        details *= np.linalg.norm(details, axis=1, keepdims=True) >= 1
        bank.synthesise(block, 1024 * i, 1024)
        rebuilt.append(block[0])
    ours = np.concatenate(rebuilt)[4 + wavelet.exact_delay(4) :][: len(SIGNAL)]
    assert_allclose(ours, TRANSFORM.inverse(pyramid).ravel(), rtol=0, atol=1e-12)
    assert np.std(ours - SIGNAL) > 0.1
