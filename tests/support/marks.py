"""Marks: for the warnings that some tests' setups earn on purpose, and for costly examples."""

import pytest

some_start_outside = pytest.mark.filterwarnings("ignore:.*start outside the stop zone")
in_bright_light = pytest.mark.filterwarnings("ignore:the atoms were last cooled in bright light")
as_first_stored = pytest.mark.filterwarnings("ignore:.*(start outside the stop zone|turn dark on transition)")
cut_short = pytest.mark.filterwarnings("ignore:the flux of the atoms tagged")
in_grey_molasses = pytest.mark.filterwarnings("ignore:this is a grey molasses")

_QUICK = ("yb-mot", "yb-slower", "sr-oven", "sr-source", "rb-2d-mot", "rb-dipole-trap", "rb-fountain", "rb87-mot")


def example(name, *more):
    """A case of a test on every example. Each compiles a kernel, so most are left to the thorough run."""
    marks = [pytest.mark.thorough] * (name not in _QUICK) + [in_grey_molasses] * ("grey" in name)
    return pytest.param(name, *more, marks=marks)
