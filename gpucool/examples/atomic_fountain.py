"""A rubidium fountain, launched by a moving molasses."""

from . import _load

description, (config,) = _load(__doc__, "rb-fountain")
