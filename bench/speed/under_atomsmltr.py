"""Times atomSmltr, in whichever Python has it: python -m bench.speed.under_atomsmltr WORKLOAD

It prints atom-steps per second.
"""

import sys
import time

import numpy as np
from atomsmltr.atoms import Strontium
from atomsmltr.environment import CircularLeft, CircularRight, GaussianLaserBeam, MagneticQuadrupoleZ
from atomsmltr.simulation import RK4, Configuration, RK4St

from .workloads import RED, SINGLE_STEPS, starts


def red_mot():
    config = Configuration([MagneticQuadrupoleZ((0, 0, 0), RED.slope)], Strontium())
    for i, direction in enumerate([*np.eye(3), *-np.eye(3)]):
        hand = CircularLeft() if direction[2] else CircularRight()
        for j, detuning in enumerate(RED.lines):
            power, tag = RED.power / len(RED.lines), f"{i}.{j}"
            config += GaussianLaserBeam(689.449e-9, RED.waist, power, direction=direction, polarization=hand, tag=tag)
            config.add_atomlight_coupling(tag, "intercombination", detuning)
    return config


def rate(simulator, u0, steps, dt):
    began = time.perf_counter()
    simulator.integrate(u0, np.arange(steps + 1) * dt)
    return u0.size // 6 * steps / (time.perf_counter() - began)


def main(name):
    from atomsmltr.examples import atomsmltr2025, feng2024

    if name == "single":
        return rate(RK4(atomsmltr2025.config_3D_MOT_Yb), starts(name, 1)[0], SINGLE_STEPS, 5e-6)
    config, batches, steps = {
        "mot": lambda: (atomsmltr2025.config_3D_MOT_Yb, (2000, 4000, 8000, 16_000, 32_000, 64_000), 4),
        "source": lambda: (feng2024.config_asymmetric_field_2, (1000, 4000, 16_000), 2),
        "red": lambda: (red_mot(), (2000, 8000), 1),
    }[name]()
    repeats = 1 if name == "red" else 2
    return max(rate(RK4St(config), starts(name, n), steps, 1e-6) for n in batches * repeats)


if __name__ == "__main__":
    print(main(sys.argv[1]))
