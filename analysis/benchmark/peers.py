"""The same jobs done with standard tools, each in its best fair form.

Ensemble peers run as two workers of one thread each, on planned, cache-sized batches. With
``compiled_glue``, their unpacking, spectrum products and moments are Numba loops, so that only the
core differs from ours. Without it they are NumPy, as a user would write them.
"""

import math

import numba
import numpy as np
import scipy.fft
from scipy.integrate import quad_vec
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import erfc

import hartree_sim as hs
from hartree_sim.kernels.lanes import lane_array
from hartree_sim.theory.fitted.parameters import terms_of
from hartree_sim.theory.fitted.uniform_medium import FittedLattice

compiled = numba.njit(nogil=True, fastmath=True)


def aligned_zeros(shape: tuple[int, ...], dtype: type = float) -> np.ndarray:
    """They start on a cache line, as vector instructions want."""
    size = math.prod(shape)
    return lane_array(size // 4 + 1).reshape(-1).view(dtype)[:size].reshape(shape)


def impulse_responses(model: hs.Model) -> np.ndarray:
    """kernel[field, x, y, z, target atom, source atom]."""
    cell = model.cell
    atoms = len(model.cell.crystal.atoms)
    fields = model.response().apply(np.eye(atoms, cell.n_sites))
    return np.array([field.T.reshape(*cell.size, atoms, atoms) for field in vars(fields).values()])


@compiled
def binary_sums(epsilon: np.ndarray, delta_n: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """For each configuration, the sums of 1, φ, δn, φ², φδn, δn², plain and weighted by ε = ±1."""
    sums = np.empty((len(epsilon), 12))
    for r in range(len(epsilon)):
        x1 = y1 = xx = xy = yy = e1 = ex = ey = exx = exy = eyy = 0.0
        for i in range(epsilon.shape[1]):
            e = epsilon[r, i]
            x = phi[r, i]
            y = delta_n[r, i]
            x1 += x
            y1 += y
            xx += x * x
            xy += x * y
            yy += y * y
            e1 += e
            ex += e * x
            ey += e * y
            exx += e * x * x
            exy += e * x * y
            eyy += e * y * y
        sums[r] = (float(epsilon.shape[1]), x1, y1, xx, xy, yy, e1, ex, ey, exx, exy, eyy)
    return sums


def numpy_sums(epsilon: np.ndarray, delta_n: np.ndarray, phi: np.ndarray) -> list[np.ndarray]:
    """The same sums, by BLAS dot products."""
    sums = [epsilon.sum(axis=1)]
    for x, y in ((phi, delta_n), (epsilon * phi, epsilon * delta_n)):
        sums += [x.sum(axis=1), y.sum(axis=1)]
        sums += [np.vecdot(x, phi), np.vecdot(x, delta_n), np.vecdot(y, delta_n)]
    return sums


@compiled
def fill_signs(bits: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = 2.0 * bits[i] - 1.0


@compiled
def multiply_blocks(blocks: np.ndarray, source: np.ndarray, out: np.ndarray) -> None:
    """out[field, r, a, k] = Σ_b blocks[field, a, b, k] · source[r, b, k]."""
    for field in range(2):
        for r in range(len(source)):
            for a in range(source.shape[1]):
                for k in range(source.shape[2]):
                    out[field, r, a, k] = blocks[field, a, 0, k] * source[r, 0, k]
                for b in range(1, source.shape[1]):
                    for k in range(source.shape[2]):
                        out[field, r, a, k] += blocks[field, a, b, k] * source[r, b, k]


class Peer:
    """One worker. ``fields`` maps ``epsilon`` to (δn, φ); ``step`` adds the draw and moments."""

    def __init__(self, model: hs.Model, batch: int, compiled_glue: bool) -> None:
        self.compiled_glue = compiled_glue
        self.batch = batch
        self.random = np.random.Generator(np.random.SFC64(0))
        self.epsilon = aligned_zeros((batch, model.cell.n_sites))

    def draw(self) -> None:
        words = self.random.bit_generator.random_raw(self.epsilon.size // 64 + 1)
        bits = np.unpackbits(words.view(np.uint8), count=self.epsilon.size)
        flat = self.epsilon.reshape(-1)
        if self.compiled_glue:
            fill_signs(bits, flat)
        else:
            flat[:] = 2 * bits.view(np.int8) - 1

    def fields(self) -> np.ndarray:
        raise NotImplementedError

    def fields_of(self, epsilon: np.ndarray) -> np.ndarray:
        """(δn, φ) of one configuration in site order, for the check before timing."""
        self.epsilon[0] = epsilon
        return self.fields()[:, 0]

    def step(self) -> None:
        self.draw()
        delta_n, phi = self.fields()
        sums = binary_sums if self.compiled_glue else numpy_sums
        sums(self.epsilon[:, : phi.shape[1]], delta_n, phi)


class OriginProduct(Peer):
    def __init__(self, model: hs.Model, batch: int, compiled_glue: bool) -> None:
        super().__init__(model, batch, compiled_glue)
        self.rows = model.response().table()[["M", "Mtilde"]].to_numpy().T.copy()

    def fields(self) -> np.ndarray:
        return np.array([self.epsilon @ row for row in self.rows])[..., None]


class OriginChoice(OriginProduct):
    """Four species, through NumPy's ``choice``."""

    shares = np.array([0.1, 0.2, 0.3, 0.4])
    energies = np.array([2.9, 0.9, -0.1, -1.1])

    def draw(self) -> None:
        self.epsilon = self.random.choice(self.energies, self.epsilon.shape, p=self.shares)


class DenseProduct(Peer):
    def __init__(self, model: hs.Model, batch: int, compiled_glue: bool) -> None:
        super().__init__(model, batch, compiled_glue)
        fields = model.response().apply(np.eye(model.cell.n_sites))
        self.matrices = np.array([fields.delta_n, fields.phi])

    def fields(self) -> np.ndarray:
        return self.epsilon @ self.matrices


class ScipyTransform(Peer):
    """Sites are stored atom by atom, so that each transform is contiguous."""

    axes = (-3, -2, -1)

    def __init__(self, model: hs.Model, batch: int, compiled_glue: bool) -> None:
        super().__init__(model, batch, compiled_glue)
        self.grid = model.cell.size
        self.atoms = len(model.cell.crystal.atoms)
        kernels = impulse_responses(model).transpose(0, 4, 5, 1, 2, 3)
        spectra = scipy.fft.rfftn(kernels, axes=self.axes, norm="forward")
        self.blocks = np.ascontiguousarray(spectra).reshape(2, self.atoms, self.atoms, -1)
        self.source = self.epsilon.reshape(batch, self.atoms, *self.grid)
        self.products = aligned_zeros((2, batch, *spectra.shape[2:]), complex)

    def forward(self) -> np.ndarray:
        return scipy.fft.rfftn(self.source, axes=self.axes)

    def inverse(self) -> np.ndarray:
        return scipy.fft.irfftn(self.products, self.grid, self.axes, "forward", overwrite_x=True)

    def fields(self) -> np.ndarray:
        flat = (self.batch, self.atoms, -1)
        source = self.forward().reshape(flat)
        products = self.products.reshape(2, *flat)
        if self.compiled_glue:
            multiply_blocks(self.blocks, source, products)
        else:
            np.multiply(self.blocks[:, None, :, 0], source[:, :1], out=products)
            for b in range(1, self.atoms):
                products += self.blocks[:, None, :, b] * source[:, b : b + 1]
        return self.inverse().reshape(2, self.batch, -1)

    def fields_of(self, epsilon: np.ndarray) -> np.ndarray:
        by_atom = super().fields_of(epsilon.reshape(-1, self.atoms).T.ravel())
        return by_atom.reshape(2, self.atoms, -1).swapaxes(1, 2).reshape(2, -1)


class FftwTransform(ScipyTransform):
    def __init__(self, model: hs.Model, batch: int, compiled_glue: bool) -> None:
        import pyfftw

        super().__init__(model, batch, compiled_glue)
        spectrum = aligned_zeros(self.products.shape[1:], complex)
        results = aligned_zeros((2, *self.source.shape))
        effort = ("FFTW_PATIENT" if model.cell.n_sites < 10**5 else "FFTW_MEASURE",)
        self.to_spectrum = pyfftw.FFTW(self.source, spectrum, self.axes, "FFTW_FORWARD", effort)
        self.to_sites = pyfftw.FFTW(self.products, results, self.axes, "FFTW_BACKWARD", effort)

    def forward(self) -> np.ndarray:
        self.to_spectrum.execute()
        return self.to_spectrum.output_array

    def inverse(self) -> np.ndarray:
        self.to_sites.execute()
        return self.to_sites.output_array


def paper_recipe(size: int, mu: float, eta: float) -> np.ndarray:
    """M and M̃ of the cubic lattice as Ho et al. compute them, each step to their 1e-8.

    One adaptive real-axis quadrature serves all χ_ij at once, with an FFT at each frequency. The
    Ewald sum takes their α = √π/L, with its real-space half folded onto the cell for one FFT.
    """
    k = 2 * np.pi * np.fft.fftfreq(size)
    kx, ky, kz = np.ix_(k, k, k)
    band = -2 * (np.cos(kx) + np.cos(ky) + np.cos(kz))

    def integrand(omega: float) -> np.ndarray:
        return (scipy.fft.ifftn(1 / (omega + 1j * eta - band)) ** 2).imag

    chi = scipy.fft.fftn(-quad_vec(integrand, -np.inf, mu, epsabs=1e-8, epsrel=0)[0] / np.pi).real

    alpha = np.sqrt(np.pi) / size
    n = np.arange(-2.5 * size + 0.5, 2.5 * size).astype(int)
    r = np.sqrt(sum(axis**2 for axis in np.ix_(n, n, n)))
    squared = kx**2 + ky**2 + kz**2
    with np.errstate(divide="ignore", invalid="ignore"):
        screened = np.where(r > 0, erfc(alpha * r) / r, -2 * alpha / np.sqrt(np.pi))
        folded = np.fft.ifftshift(screened.reshape([5, size] * 3).sum(axis=(0, 2, 4)))
        coulomb = (
            scipy.fft.fftn(folded).real + 4 * np.pi * np.exp(-squared / 4 / alpha**2) / squared
        )
        charge = chi / (1 - chi * coulomb)
        potential = coulomb * charge
    charge[0, 0, 0] = 0
    potential[0, 0, 0] = -1
    return scipy.fft.ifftn([charge, potential], axes=(1, 2, 3)).real


class ScipyGradients:
    """One worker: SciPy's CG on scipy.fft, preconditioned by the mean medium, as ours is."""

    batch = 1

    def __init__(self, model: hs.FittedModel, lattice: FittedLattice) -> None:
        self.terms = terms_of(model.parameters, model.parameters.species)
        self.grid = model.cell.size
        self.atoms = len(model.cell.crystal.atoms)
        self.n_sites = model.cell.n_sites
        self.random = np.random.default_rng(0)
        medium, _ = lattice.spectra(np.full(self.atoms, self.terms.a.mean()))
        spectra = (
            lattice.coulomb.spectrum,
            lattice.interaction.spectrum,
            lattice.bond_spectrum,
            medium,
        )
        self.coulomb, self.interaction, self.bonds, self.medium = (
            np.ascontiguousarray(np.moveaxis(spectrum, (3, 4), (0, 1))) for spectrum in spectra
        )

    def convolve(self, blocks: np.ndarray, values: np.ndarray) -> np.ndarray:
        source = scipy.fft.rfftn(values.reshape(self.atoms, *self.grid), axes=(1, 2, 3))
        products = sum(blocks[:, b] * source[b] for b in range(self.atoms))
        return scipy.fft.irfftn(products, self.grid, (1, 2, 3), overwrite_x=True).ravel()

    def fields(self, species: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """δn and φ of a binary, with sites stored atom by atom."""
        a = self.terms.a
        b = self.terms.b
        s = self.terms.s
        hardness = a[species]
        second = self.convolve(self.bonds, species.astype(float))
        coordination = self.bonds[0, :, 0, 0, 0].real.sum()
        drive = b[species] + s[species, 0] * (coordination - second) + s[species, 1] * second

        def stiffness(charges: np.ndarray) -> np.ndarray:
            image = hardness * charges + self.convolve(self.interaction, charges)
            return image - image.mean()

        operator, inverse = (
            LinearOperator((self.n_sites,) * 2, function, dtype=float)
            for function in (stiffness, lambda residual: self.convolve(self.medium, residual))
        )
        delta_n, _ = cg(operator, drive - drive.mean(), rtol=1e-10, M=inverse)
        return delta_n, self.convolve(self.coulomb, delta_n) + (drive - hardness * delta_n).mean()

    def step(self) -> None:
        species = self.random.integers(0, 2, self.n_sites)
        binary_sums(2.0 * species[None] - 1, *(field[None] for field in self.fields(species)))
