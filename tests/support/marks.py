"""Warnings that some tests' setups earn on purpose."""

import pytest

some_start_outside = pytest.mark.filterwarnings("ignore:.*start outside the stop zone")
in_bright_light = pytest.mark.filterwarnings("ignore:the atoms were last cooled in bright light")
as_first_stored = pytest.mark.filterwarnings("ignore:.*(start outside the stop zone|turn dark on transition)")
cut_short = pytest.mark.filterwarnings("ignore:the flux of the atoms tagged")
