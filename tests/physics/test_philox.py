"""The random number generator."""

import numpy as np

from gpucool.physics.philox import philox
from gpucool_backends import select
from gpucool_backends.base import Step, to_host

# The known answers published with Random123: counter, key, result.
KNOWN = [
    ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xA4093822, 0x299F31D0],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


def test_philox_known_answers(backend):
    backend = select.get(backend) if isinstance(backend, str) else backend
    step = Step(
        lambda xp, clock, reals, words: (reals, [words[0], *philox(xp, words[1:], clock.key[:2])]),
        1,
        5,
        "float32",
    )
    kernel = backend.load(step)
    for counter, key, wanted in KNOWN:
        batch = (
            backend.to_device(np.zeros((1, 1), "f4")),
            backend.to_device(np.array([[0, *counter]], "u4").T),
        )
        _, words, _ = kernel.launch(kernel.schedule(np.arange(2.0)), 0, 1, (*key, 0), *batch)
        assert to_host(words)[1:, 0].tolist() == wanted
