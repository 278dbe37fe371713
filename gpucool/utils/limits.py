"""Limits on the size of an input. Each is well above real use; past it comes a quick refusal."""

from .errors import TooLargeError

SETUP_BYTES = 4_000_000
MAP_BYTES = 8_000_000_000
MAP_LINE_CHARACTERS = 10_000
MAP_ARRAYS = 10_000
MESH_POINTS = 1_000_000
WORKBOOK_BYTES = 500_000_000  # unpacked
SHEET_ROWS = 1_048_576
SHEET_COLUMNS = 1_000
SHEET_CELLS = 20_000_000
GRID_NODES = 100_000_000
BEAMS = 2_000
OPTICS = 50
LEGS = 200  # the beams that they make of one
FIELDS = 100  # magnetic fields, forces and traps, of each
MAGNETS = 5_000  # magpylib sources or turns in one field of a setup file
SUBLEVELS = 128  # of the ground level and of all coupled transitions
GROUND_SUBLEVELS = 40
BEAMS_ON_SUBLEVELS = 200  # counting each frequency
COHERENT_BEAMS = 64  # for QuantumJumps, likewise
AMPLITUDES = 200  # of its wave function
COMB_LINES = 10_000
KEYFRAMES = 100_000
STEPS = 100_000_000
ATOMS = 10**12
ZONES = 500
ZONE_NESTING = 32
STAGES = 100_000
SCAN_POINTS = 100_000
SEARCH_KEYS = 10
TRIALS = 1_000
IMAGES = 36
UNIT_CHARACTERS = 64


def enforce(what: str, count: float, limit: int) -> None:
    if not count <= limit:
        raise TooLargeError(f"too many {what}: the limit is {limit:,}; got {count:,.12g}")
