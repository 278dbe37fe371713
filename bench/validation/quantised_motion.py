"""One-dimensional molasses with quantised motion: python -m bench.validation.quantised_motion

It writes tests/data/quantised_motion.json. This is the full master equation, excited levels included, on a grid of
momenta, with none of gpucool's formulas. hbar, k and E_R are 1.

A case has the keys of molasses.json, and:
    p_start, duration  The atoms start unpolarized, with this rms momentum. In blue light there is no steady state, so
                       results are means over time, with the weights of `time_weights`, whose mean time is `duration`.
    larmor             mu_B B. The beams run along z, and the one along +z has its linear polarization along x.
    I, A_excited       With these, F and F_excited are those of a D1 line (A in widths); else both levels have g = 1.
    repumper, raman    A second frequency on both beams, from F - 1: its intensity over the first's, and its detuning
                       less the first's.
    p_max, per_recoil  The grid. The sign of the resulting `p_mean` depends on the handedness of the light.
"""

import json
from math import factorial, prod
from pathlib import Path

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, gmres

DATA = Path(__file__).parents[2] / "tests" / "data"
STEPS = 3  # of backward Euler
_X, _Y = np.eye(3)[:2]
_SPHERICAL = np.array([_X - 1j * _Y, [0, 0, 2**0.5], -_X - 1j * _Y]) / 2**0.5  # q = -1, 0, 1
_LIGHT = {"sigma": _SPHERICAL[[2, 0]], "lin-perp-lin": (_X, _Y), "lin-45-lin": (_X, (_X + _Y) / 2**0.5)}


def case(F, F_excited, light, detuning, light_shift, p_start, duration, p_max, width=6432.0, **more):
    s = light_shift / width * 2 * (4 * detuning**2 + 1) / abs(detuning)
    return {
        "F": F,
        "F_excited": F_excited,
        "light": light,
        "Gamma_over_recoil": width,
        "detuning": detuning,
        "light_shift": light_shift,
        "s": round(s, 5),
        "p_start": p_start,
        "duration": duration,
        "p_max": p_max,
        **more,
    }


_CROSSED, _SLANTED = "lin-perp-lin", "lin-45-lin"
_POTASSIUM = {"width": 700.0, "I": 1.5, "A_excited": 4.6, "repumper": 0.1}  # about the D1 line of K39
CASES = {
    "large F": case(3, 4, _CROSSED, -5, 150, 6, 4, 32),
    "crossed, field along": case(1, 2, _CROSSED, -5, 150, 6, 4, 40, larmor=[0, 0, 30]),
    "crossed, field across": case(1, 2, _CROSSED, -5, 150, 6, 4, 40, larmor=[30, 0, 0]),
    "sigma, field along": case(1, 2, "sigma", -5, 200, 10, 8, 80, larmor=[0, 0, 10]),
    "sigma, field across": case(1, 2, "sigma", -5, 200, 10, 8, 56, larmor=[20, 0, 0]),
    "crossed, 15 E_R": case(1, 2, _CROSSED, -5, 15, 5, 30, 56),
    "crossed, 31 E_R": case(1, 2, _CROSSED, -5, 31, 5, 20, 56),
    "crossed, 50 E_R": case(1, 2, _CROSSED, -5, 50, 5, 12, 48),
    "sigma, 50 E_R": case(2, 3, "sigma", -5, 50, 6, 10, 200),  # atoms escape towards the Doppler temperature
    "grey 1 to 1, cooling": case(1, 1, _SLANTED, 3, 500, 20, 2, 64),
    "grey 1 to 1, dark": case(1, 1, _SLANTED, 3, 100, 8, 20, 32, per_recoil=4),
    "grey 1 to 1, weak field along": case(1, 1, _SLANTED, 3, 200, 8, 4, 40, larmor=[0, 0, 20]),
    "grey 1 to 1, field along": case(1, 1, _SLANTED, 3, 200, 8, 4, 48, larmor=[0, 0, 100]),
    "grey 1 to 1, deep, field along": case(1, 1, _SLANTED, 3, 500, 10, 3, 64, larmor=[0, 0, 200]),
    "grey 1 to 1, field across": case(1, 1, _SLANTED, 3, 200, 8, 4, 48, larmor=[60, 0, 0]),
    "grey 2 to 1": case(2, 1, _CROSSED, 3, 200, 8, 4, 40),
    "grey 2 to 1, field along": case(2, 1, _CROSSED, 3, 200, 8, 4, 48, larmor=[0, 0, 100]),
    "grey 2 to 2": case(2, 2, _SLANTED, 3, 200, 8, 4, 40),
    "grey 2 to 2, field along": case(2, 2, _CROSSED, 3, 200, 8, 4, 40, larmor=[0, 0, 30]),
    "Raman resonance": case(2, 2, _SLANTED, 3, 200, 8, 3, 40, **_POTASSIUM, raman=0),
    "Raman resonance, field along": case(2, 2, _SLANTED, 3, 200, 8, 3, 40, **_POTASSIUM, raman=0, larmor=[0, 0, 100]),
    "below the Raman resonance": case(2, 2, _SLANTED, 3, 200, 8, 3, 40, **_POTASSIUM, raman=-60),
    "above the Raman resonance": case(2, 2, _SLANTED, 3, 200, 8, 3, 40, **_POTASSIUM, raman=60),
}


def time_weights(t, duration):
    """Steps of backward Euler give exactly the mean over a gamma distribution of times."""
    weights = t ** (STEPS - 1) * np.exp(-STEPS * t / duration)
    return weights / weights.sum()


def _projections(j):
    return np.arange(-j, j + 1)


def _clebsch(a, ma, b, mb, c, mc):
    """Racah's formula."""
    if ma + mb != mc:
        return 0.0

    def product(*numbers):
        return float(prod(factorial(round(x)) for x in numbers))

    terms = [
        (k, a + b - c - k, a - ma - k, b + mb - k, c - b + ma + k, c - a - mb + k) for k in range(round(a + b) + 1)
    ]
    square = product(c + a - b, c - a + b, a + b - c, c + mc, c - mc, a + ma, a - ma, b + mb, b - mb)
    series = sum((-1) ** x[0] / product(*x) for x in terms if min(x) >= 0)
    return ((2 * c + 1) * square / product(a + b + c + 1)) ** 0.5 * series


def _term(J, nucleus):
    """Each level's F, the levels in the basis |mJ, mI>, and the vector J among them."""
    levels = [(F, m) for F in np.arange(abs(J - nucleus), J + nucleus + 1) for m in _projections(F)]
    pairs = [(a, b) for a in _projections(J) for b in _projections(nucleus)]
    basis, m = np.array([[_clebsch(J, a, nucleus, b, *x) for x in levels] for a, b in pairs]), _projections(J)
    up, same = np.diag(np.sqrt(J * (J + 1) - m[:-1] * (m[:-1] + 1)), -1), np.eye(round(2 * nucleus + 1))
    spin = [basis.T @ np.kron(x, same) @ basis for x in ((up + up.T) / 2, (up - up.T) / 2j, np.diag(m))]
    return np.array(levels)[:, 0], basis, np.array(spin)


def _atom(case):
    """In the rotating frame, ground levels first: H with its decay, each beam's absorption, and the ways to decay."""
    nucleus, Gamma = case.get("I", 0), case["Gamma_over_recoil"]
    J, upper, g, g_upper = (0.5, 0.5, 2, 2 / 3) if nucleus else (case["F"], case["F_excited"], 1, 1)
    (F, below, spin), (F_upper, above, spin_upper) = _term(J, nucleus), _term(upper, nucleus)
    n, size, field = len(F), len(F) + len(F_upper), case.get("larmor", (0, 0, 0))
    up = np.zeros((3, size, size))
    for q in (-1, 0, 1):
        d = [[_clebsch(J, m, 1, q, upper, m_upper) for m in _projections(J)] for m_upper in _projections(upper)]
        up[q + 1, n:, :n] = above.T @ np.kron(d, np.eye(round(2 * nucleus + 1))) @ below

    # The ground splitting is taken as infinite: a frequency acts on its own F, and neither field nor decay joins two.
    hyperfine = case.get("A_excited", 0) / 2 * (F_upper * (F_upper + 1) - case["F_excited"] * (case["F_excited"] + 1))
    energies = np.r_[(case["F"] != F) * case.get("raman", 0), Gamma * (hyperfine - case["detuning"] - 0.5j)]
    H = np.diag(energies) + linalg.block_diag(
        g * np.tensordot(field, spin, 1) * (F[:, None] == F), g_upper * np.tensordot(field, spin_upper, 1)
    )
    F = np.r_[F, F_upper * np.nan]
    rabi = Gamma * np.sqrt(case["s"] / 2 * np.where(case["F"] == F, 1, case.get("repumper", 0)))
    beams = [np.tensordot(_SPHERICAL.conj() @ x, up, 1) * rabi / 2 for x in _LIGHT[case["light"]]]
    return n, H, beams, [Gamma**0.5 * (x * (own == F)).T for x in up for own in set(F[:n])]


def _tidy(matrix):
    return sparse.coo_array(np.where(abs(matrix) > 1e-9, matrix, 0))


class _Block:
    """States that the light and the field join. By symmetry, no coherence arises between two blocks."""

    def __init__(self, H, states, first_excited, step):
        self.states, n = states, (states < first_excited).sum()
        self.ground, self.excited = states[:n], states[n:]
        energies, self.vectors = linalg.eig(H[states][:, states].toarray())
        self.inverse, self.outlet = linalg.inv(self.vectors), self.vectors[n:]
        self.inlet = self.inverse[:, :n].copy()
        self.lasting = 1 / (1 / step + 1j * (energies[:, None] - energies.conj()))


def _between(matrix, rho):
    return matrix @ rho @ matrix.conj().T


def _emission(ways, blocks, count):
    """The sparse map from the blocks' excited density matrices to their ground ones, all flattened and joined."""
    owner, place = np.zeros((2, count), int)
    for i, block in enumerate(blocks):
        owner[block.ground], place[block.ground] = i, np.arange(len(block.ground))
    sizes, columns = np.array([len(x.ground) for x in blocks]), []
    starts = np.r_[0, np.cumsum(sizes**2)]
    for block in blocks:
        n, parts = len(block.excited), []
        for way in (x[:, block.excited].tocoo() for x in ways):
            to, at = owner[way.row], place[way.row]
            i, j = np.nonzero(to[:, None] == to)
            rows = starts[to[i]] + at[i] * sizes[to[i]] + at[j]
            parts.append((way.data[i] * way.data[j], rows, way.col[i] * n + way.col[j]))
        values, rows, cols = (np.concatenate(x) for x in zip(*parts, strict=True))
        columns.append(sparse.csc_array((values, (rows, cols)), shape=(starts[-1], n * n)))
    return sparse.hstack(columns).tocsr(), starts


def distribution(case):
    """The momenta, their chances, and the number of photons scattered."""
    (n, inner, beams, decays), fine, step = _atom(case), case.get("per_recoil", 1), case["duration"] / STEPS
    p = (np.arange(-case["p_max"] * fine, case["p_max"] * fine) + 0.5) / fine  # 0 would be wholly dark

    def kicked(matrix, places):
        return sparse.kron(_tidy(matrix), sparse.eye_array(len(p), k=-places), "csc")

    light = kicked(beams[0], fine) + kicked(beams[1], -fine)
    H = kicked(inner, 0) + sparse.diags_array(np.tile(p**2, len(inner))) + light + light.conj().T
    count, labels = connected_components(abs(H) > 0)
    blocks = [_Block(H, np.flatnonzero(labels == i), n * len(p), step) for i in range(count)]
    simpson = np.r_[1, np.resize([4, 2], 2 * fine - 1), 1] / (6 * fine)  # keeps isotropic emission's second moment
    ways = [kicked(x * weight**0.5, i - fine) for x in decays for i, weight in enumerate(simpson)]
    emission, starts = _emission(ways, blocks, H.shape[0])

    # Each block's rho is held among its eigenvectors, where the evolution between two photons is a product.
    def fed(source):
        parts = zip(blocks, np.split(source, starts[1:-1]), strict=True)
        return [x.lasting * _between(x.inlet, part.reshape(len(x.ground), len(x.ground))) for x, part in parts]

    def emitted(rho):
        return emission @ np.concatenate([_between(x.outlet, r).ravel() for x, r in zip(blocks, rho, strict=True)])

    def chances(rho):
        found = np.zeros(H.shape[0])
        for x, r in zip(blocks, rho, strict=True):
            found[x.states] = (x.vectors @ r * x.vectors.conj()).sum(axis=1).real
        return found.reshape(-1, len(p))

    start = np.outer(np.arange(len(inner)) < n, np.exp(-((p / case["p_start"]) ** 2) / 2)).ravel()
    rho = [_between(x.inverse, np.diag(start[x.states] / start.sum())) for x in blocks]
    system = LinearOperator((starts[-1],) * 2, lambda x: x - emitted(fed(x)), dtype=complex)
    source, photons = None, 0.0
    for _ in range(STEPS):
        rho = [x.lasting * r / step for x, r in zip(blocks, rho, strict=True)]
        source, failed = gmres(system, emitted(rho), source, rtol=1e-3, restart=150, maxiter=4)
        if failed:
            raise RuntimeError(f"no convergence for {case}")
        rho = [a + b for a, b in zip(rho, fed(source), strict=True)]
        found = chances(rho)
        photons += case["Gamma_over_recoil"] * step * found[n:].sum()
    return p, found.sum(axis=0), photons


def solve(case):
    """The case with its results. Sizes are about `p_mean`; `lost` is the share of atoms that left the grid."""
    p, chances, photons = distribution(case)
    mean = np.average(p, weights=chances)
    results = {
        "p_rms": np.average((p - mean) ** 2, weights=chances) ** 0.5,
        "p_mean_size": np.average(abs(p - mean), weights=chances),
        "p_mean": mean,
        "photons": photons,
        "lost": 1 - chances.sum(),
    }
    return case | {name: round(float(x), 4) + 0.0 for name, x in results.items()}


def main():
    lines = [json.dumps(solve({"name": name} | x)) for name, x in CASES.items()]
    (DATA / "quantised_motion.json").write_text("[\n" + ",\n".join(lines) + "\n]\n")


if __name__ == "__main__":
    main()
