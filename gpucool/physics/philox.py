"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011): random numbers that need no state.

A number depends only on the seed, the atom, the step and its purpose, so it does not matter which
thread, launch, worker or restart asks for it.
"""

from collections.abc import Sequence
from enum import IntEnum

from gpucool_backends.base import Array, Key, Namespace

_WORD = 0xFFFF_FFFF
_MULTIPLIERS = 0xD251_1F53, 0xCD9E_8D57
_KEY_STEPS = 0x9E37_79B9, 0xBB67_AE85
ID_BITS = 40  # the rest of those two counter words numbers the draws within a step
PURPOSE_BITS = 4  # the rest of that counter word numbers a simulator's calls


class Purpose(IntEnum):
    """Every use of randomness. The values are part of what a seed means: never change them."""

    RECOIL = 0
    DARK_STATE = 1
    SOURCE = 2
    PHOTON = 3
    EXCHANGE = 4
    FIRST_LEVEL = 5
    LEVEL = 6
    LEVEL_RECOIL = 7
    JUMP = 8
    LAST_LEVEL = 9
    PHASE = 10


def seed_key(seed: int, call: int = 0) -> Key:
    return seed & _WORD, seed >> 32, call


def split_id(xp: Namespace, atom: Array) -> list[Array]:
    """The low and high words of an id (uint64)."""
    return [xp.astype(atom & _WORD, xp.uint32), xp.astype(atom >> 32, xp.uint32)]


def _wide(xp: Namespace, word: Array) -> Array:
    return word if isinstance(word, int) else xp.astype(word, xp.uint64)


def philox(xp: Namespace, counter: Sequence[Array], key: Sequence[Array]) -> list[Array]:
    """Four random uint32 words from four counter words (the first an array) and two key words."""
    a, b, c, d = (_wide(xp, word) for word in counter)
    k0, k1 = (_wide(xp, word) for word in key)
    for i in range(10):
        left, right = a * _MULTIPLIERS[0], c * _MULTIPLIERS[1]
        a = (right >> 32) ^ (b & _WORD) ^ ((k0 + (i * _KEY_STEPS[0] & _WORD)) & _WORD)
        c = (left >> 32) ^ (d & _WORD) ^ ((k1 + (i * _KEY_STEPS[1] & _WORD)) & _WORD)
        b, d = right, left
    return [xp.astype(word & _WORD, xp.uint32) for word in (a, b, c, d)]


def uniforms(
    xp: Namespace, dtype: object, atom: Sequence[Array], step: Array, purpose: Purpose, key: Sequence[Array]
) -> list[Array]:
    """Four numbers in (0, 1]. `atom` is the id's two words; `key` the seed's two and the call's number."""
    words = philox(xp, (*atom, step, (key[2] << PURPOSE_BITS) | int(purpose)), key[:2])
    return [xp.astype(word, dtype) * 2.0**-32 + 2.0**-33 for word in words]
