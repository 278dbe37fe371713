"""The quick version of each check on the validation page."""

from unittest import mock

import pytest

from bench.validation.checks import PICTURES

CHECKS = [check for checks in PICTURES.values() for check in checks]


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_check(check, fast):
    rows = check([mock.MagicMock()] * 3, fast, quick=True)
    assert rows
    for what, found, allowed in rows:
        assert found <= allowed, what
