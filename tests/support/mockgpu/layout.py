"""What Python and the native code agree on: device addresses, and the record of a launch."""

from pathlib import Path
from string import Template

# A device address is a tag, the number of an allocation, and an offset into it. So a check is one look-up,
# no overrun lands in a neighbour, and the host, for which no such address is valid, cannot read through one.
TAG_SHIFT, SLOT_SHIFT, SLOTS = 56, 38, 1 << 18
OFFSET_MASK = (1 << SLOT_SHIFT) - 1
DEVICE_TAG = 0x5A << TAG_SHIFT
PRIVATE_TAG = 0x3C << TAG_SHIFT  # on the host address of a module's variable, or of local or shared memory

POISON = 0xFF  # NaN as a float of either size, and -1 as an integer

# A launch is one 64-bit word for each of these. The native code fills in those from "block" on.
FIELDS = (
    *("function", "parameters", "slots", "device", "bias"),
    *("nctaid_x", "nctaid_y", "nctaid_z", "ntid_x", "ntid_y", "ntid_z", "blocks", "threads"),
    *("shared", "shared_size", "frames", "frame_size"),
    *("block", "thread", "fault", "fault_address", "fault_size"),
)
OFFSETS = {name: 8 * i for i, name in enumerate(FIELDS)}

OUT_OF_BOUNDS, MISALIGNED, WRONG_DEVICE, TRAP = 1, 2, 3, 4

# A thread returns one of these, plus four times the number of the place where it will resume.
WAITS_FOR_WARP, WAITS_FOR_BLOCK, DONE = 0, 1, 2


def native_text(name):
    """An LLVM file of this folder, with the names above filled in."""
    constants = {key: value for key, value in globals().items() if key.isupper()}
    return Template(Path(__file__).with_name(name).read_text()).substitute(constants | OFFSETS)
