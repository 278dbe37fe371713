"""Every check, by the picture that it draws in.

A check takes (axes, backend, quick) and returns rows of (what, error found, error allowed). With
quick=True it is small enough for the tests.
"""

from . import beyond_the_paper as beyond
from . import paper

# For each picture: its checks, and how many panels each draws.
PICTURES = {
    "mot-and-doppler": {paper.damped_oscillator: 1, paper.doppler_temperature: 2},
    "capture-and-convergence": {paper.molasses_and_capture: 2, paper.convergence: 1},
    "strontium-source": {paper.strontium_source: 1},
    "fountain": {paper.fountain: 3},
    "narrow-line": {beyond.photons_on_a_broad_line: 1, beyond.narrow_line_sag: 2},
    "traps": {beyond.trap_frequencies: 1, beyond.energy: 1, beyond.profiles_and_coils: 1},
    "chirp-and-loss": {beyond.chirped_slower: 1, beyond.order_under_a_ramp: 0, beyond.dark_state: 1},
}
