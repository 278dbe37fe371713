"""The tracer's simplifications."""

from gpucool_backends.base import Step
from gpucool_backends.trace.program import Program


def test_repeats_merge_and_dead_code_goes():
    def body(xp, clock, reals, words):
        x, y = reals
        xp.exp(x)
        return [x * y + y * x, (-x) * (-y) + 0 * xp.sin(y)], words

    assert [node.op for node in Program(Step(body, 2, 1, "float64")).nodes if node.op != "state"] == [
        "multiply",
        "add",
    ]
