"""The strontium source of Feng et al. (2024): a Zeeman slower and a 2D MOT, with permanent magnets."""

from . import _load

description, (config_symmetric_field, config_asymmetric_field_1, config_asymmetric_field_2) = _load(
    __doc__, "sr-source-symmetric", "sr-source-single", "sr-source"
)
