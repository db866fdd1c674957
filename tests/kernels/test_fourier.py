import numpy as np
import pytest
import scipy.fft

from hartree_sim.lattice.convolution import SpectralConvolution
from tests.systems import assert_close


@pytest.mark.parametrize("axis", range(3))
def test_every_length_convolves_as_scipy_does(axis):
    random = np.random.default_rng(0)
    for length in (*range(1, 68), 94, 121, 128, 167, 243, 17 * 19):
        grid = tuple(np.roll([length, 2, 3], axis))
        first, second = random.normal(size=(2, *grid))
        values = random.normal(size=(8, *grid))
        results = SpectralConvolution(first[..., None, None], second[..., None, None]).apply(
            values.reshape(8, -1)
        )
        for kernel, result in zip((first, second), results, strict=True):
            expected = scipy.fft.irfftn(
                scipy.fft.rfftn(kernel) * scipy.fft.rfftn(values, grid), grid
            )
            assert_close(result, expected.reshape(8, -1), 1e-11)
