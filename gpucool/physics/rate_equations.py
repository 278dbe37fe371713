"""Rate equations of ground and excited sublevels, stepped by backward Euler.

    dN_e/dt = sum_g R_eg (N_g - N_e) - Gamma N_e
    dN_g/dt = sum_e [R_eg (N_e - N_g) + Gamma S_eg N_e]

With dN/dt = A N, a step solves (1/dt - A) N = N_0 / dt. That is exactly where the atom's jumps from level to level take
it in a time that is exponentially distributed about dt. So populations stay positive, the steady state is right at any
step, and the photons that a step counts are those that its change of populations took.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpucool_backends.base import Array
from gpucool_backends.primitives import quick_reciprocal
from gpucool_backends.stacks import Items, Places, Stack, Stacks, Sum, entries

from .recoil import TRIANGLE
from .vectors import Vector, add, dot, scale, subtract, times, total


class Branch:
    """Which sublevels of one excited term are paired with which of the ground's."""

    def __init__(self, e: np.ndarray, g: np.ndarray, ground: int, excited: Items, **columns: Any) -> None:
        self.excited = excited
        self.pairs = Items(len(e), e=Places(e, excited.count), g=Places(g, ground), **columns)
        # Every way up by one pair and down by another, and the ground levels (to, from) that it joins.
        up, down = np.nonzero((e[:, None] == e) & (g[:, None] != g))
        joined, flow = np.unique(np.stack([g[down], g[up]], axis=-1), axis=0, return_inverse=True)
        self.joined = [(to, origin) for to, origin in joined.tolist()]
        self.paths = Items(len(up), up=Places(up, len(e)), down=Places(down, len(e)), flow=Places(flow, len(joined)))


class Pumping(NamedTuple):
    """What the light does on one branch. Stacks run over its pairs, and rates are in 1/s."""

    branch: Branch
    Gamma: Array
    recoil: Array  # m/s
    rate: Stack  # R_eg, summed over the beams
    out: Stack  # and over g, for each excited level
    strength: Stack  # S_eg
    along: Sequence[Stack]  # sum_l R_l d_l
    spread: Sequence[Stack]  # sum_l R_l d_l d_l^T, in the order of TRIANGLE


class Levels(NamedTuple):
    """A number for each sublevel."""

    ground: Vector
    excited: Sequence[Stack]  # by branch


class _GroundEquations:
    """loss_j x_j + sum_i (flow_ij x_j - flow_ji x_i) = b_j, eliminated in this order.

    As in Grassmann, Taksar and Heyman's method (1985) nothing is subtracted, so the faintest leak keeps its digits.
    """

    def __init__(self, xp: Any, loss: list[Array], flow: dict[tuple[int, int], Array], order: Sequence[int]) -> None:
        self._steps: list[tuple[int, Array, dict[int, Array], dict[int, Array]]] = []
        for k in order:
            leaving = {i: flow.pop((i, k)) for i, j in list(flow) if j == k}
            arriving = {j: flow.pop((k, j)) for i, j in list(flow) if i == k}
            stay = quick_reciprocal(xp, total([loss[k], *leaving.values()]))
            onward, lost = {i: x * stay for i, x in leaving.items()}, loss[k] * stay
            for j, rate in arriving.items():
                loss[j] = loss[j] + lost * rate
                flow |= {(i, j): total([flow.get((i, j), 0.0), share * rate]) for i, share in onward.items() if i != j}
            self._steps.append((k, stay, onward, arriving))

    def solve(self, b: Vector) -> list[Array]:
        x = list(b)
        for k, _, onward, _ in self._steps:
            for i, share in onward.items():
                x[i] = total([x[i], times(share, x[k])])
        for k, stay, _, arriving in reversed(self._steps):
            x[k] = times(stay, total([x[k], *[times(rate, x[j]) for j, rate in arriving.items()]]))
        return x

    def solve_transposed(self, b: Vector) -> list[Array]:
        x = list(b)
        for k, stay, _, arriving in self._steps:
            x[k] = times(stay, x[k])
            for j, rate in arriving.items():
                x[j] = total([x[j], times(rate, x[k])])
        for k, _, onward, _ in reversed(self._steps):
            x[k] = total([x[k], *[times(share, x[i]) for i, share in onward.items()]])
        return x


class _Excited(NamedTuple):
    """One branch's levels, eliminated."""

    stay: Stack  # 1 / (1/dt + Gamma + sum_g R_eg)
    up: Stack  # R_eg stay_e
    down: Stack  # (R_eg + Gamma S_eg) stay_e


class ImplicitStep:
    """The inverse of `per_step` - A. Excited levels couple only to ground ones, so they are eliminated first."""

    def __init__(self, stacks: Stacks, light: Sequence[Pumping], order: Sequence[int], per_step: Array) -> None:
        self.stacks, self.light, self.per_step, self._size = stacks, light, per_step, len(order)
        self._excited: list[_Excited] = []
        lingering: list[Array] = [1.0] * len(order)
        flow: dict[tuple[int, int], Array] = {}
        for pumping in light:
            excited, held, flows = self._eliminate(pumping)
            self._excited.append(excited)
            lingering = add(lingering, held)
            flow |= {key: total([flow.get(key, 0.0), x]) for key, x in zip(pumping.branch.joined, flows, strict=True)}
        self._ground = _GroundEquations(stacks.xp, scale(per_step, lingering), flow, order)

    def _eliminate(self, light: Pumping) -> tuple[_Excited, list[Array], list[Array]]:
        each, branch, free = self.stacks.each, light.branch, self.per_step + light.Gamma
        stay = each(branch.excited, lambda e: quick_reciprocal(self.stacks.xp, free + light.out[e.own]))

        def shares(pair: Any) -> list[Any]:
            rate, time = light.rate[pair.own], stay[pair.e]
            return [rate * time, (rate + light.Gamma * light.strength[pair.own]) * time, Sum(rate * time, pair.g)]

        up, down, held = each(branch.pairs, shares)
        flows = branch.joined and each(branch.paths, lambda x: Sum(down[x.down] * light.rate[x.up], x.flow))
        return _Excited(stay, up, down), entries(held, self._size), entries(flows, len(branch.joined))

    def solve(self, sources: Sequence[Levels], transposed: bool = False) -> list[Levels]:
        """x for each b in (per_step - A) x = b, or in its transpose."""
        ways = [(x.up, x.down) if transposed else (x.down, x.up) for x in self._excited]
        b = [source.ground for source in sources]
        for i, (inward, _) in enumerate(ways):
            arrived = self._across(i, inward, [source.excited[i] for source in sources], "e", "g")
            b = [add(x, entries(more, self._size)) for x, more in zip(b, arrived, strict=True)]
        ground = list(map(self._ground.solve_transposed if transposed else self._ground.solve, b))
        filled = list(map(self.stacks.filled, ground))
        excited = [self._lifted(i, outward, filled, sources) for i, (_, outward) in enumerate(ways)]
        return [Levels(x, [branch[n] for branch in excited]) for n, x in enumerate(ground)]

    def _across(self, i: int, factor: Stack, values: Sequence[Stack], origin: str, to: str) -> list[Stack]:
        def carry(pair: Any) -> list[Sum]:
            return [Sum(times(factor[pair.own], x[getattr(pair, origin)]), getattr(pair, to)) for x in values]

        return self.stacks.each(self.light[i].branch.pairs, carry)

    def _lifted(self, i: int, factor: Stack, ground: Sequence[Stack], sources: Sequence[Levels]) -> list[Stack]:
        stay, fed = self._excited[i].stay, self._across(i, factor, ground, "g", "e")

        def level(e: Any) -> list[Array]:
            own = [times(stay[e.own], source.excited[i][e.own]) for source in sources]
            return add(own, [x[e.own] for x in fed])

        return self.stacks.each(self.light[i].branch.excited, level)

    def inner(self, first: Levels, others: Sequence[Levels]) -> list[Array]:
        """The sum over all levels of `first` times each of the others."""

        def of_branch(i: int) -> list[Array]:
            return self.stacks.each(
                self.light[i].branch.excited,
                lambda e: [Sum(times(first.excited[i][e.own], x.excited[i][e.own])) for x in others],
            )

        return add([dot(first.ground, x.ground) for x in others], *map(of_branch, range(len(self.light))))

    def acceleration(self, N: Levels) -> Vector:
        """(hbar k / m) sum_l d_l sum_eg R_l,eg (N_g - N_e)"""
        ground = self.stacks.filled(N.ground)

        def of_branch(light: Pumping, excited: Stack) -> Vector:
            def push(pair: Any) -> list[Sum]:
                net = ground[pair.g] - excited[pair.e]
                return [Sum(times(x[pair.own], net)) for x in light.along]

            return scale(light.recoil, self.stacks.each(light.branch.pairs, push))

        return add([0.0] * 3, *map(of_branch, self.light, N.excited))


class Kick(NamedTuple):
    """The change of velocity in a step, less the step's mean."""

    mean: Vector
    covariance: Vector  # in the order of TRIANGLE


class Flow(NamedTuple):
    """Of the velocity, for each axis."""

    mean: Vector  # the acceleration
    arriving: list[Levels]  # what the jumps into each level bring in a second, less that level's share of the mean


def velocity_flow(step: ImplicitStep, N: Levels) -> Flow:
    each, ground, size = step.stacks.each, step.stacks.filled(N.ground), len(N.ground)

    def of_branch(light: Pumping, excited: Stack) -> tuple[list[Stack], list[Vector], Vector]:
        def jumps(pair: Any) -> list[list[Sum]]:
            along = [x[pair.own] for x in light.along]
            up, down = scale(ground[pair.g], along), scale(excited[pair.e], along)
            return [[Sum(x, pair.e) for x in up], [Sum(x, pair.g) for x in down]]

        absorbed, emitted = each(light.branch.pairs, jumps)
        gained = each(light.branch.excited, lambda e: [Sum(x[e.own]) for x in absorbed])
        given_up = [entries(x, size) for x in emitted]
        net = subtract(gained, list(map(total, given_up)))
        return absorbed, [scale(-light.recoil, x) for x in given_up], scale(light.recoil, net)

    absorbed, lost, net = zip(*map(of_branch, step.light, N.excited), strict=True)
    mean = add(*net)

    def centred(light: Pumping, own: Sequence[Stack], excited: Stack) -> list[Stack]:
        return each(
            light.branch.excited,
            lambda e: subtract(scale(light.recoil, [x[e.own] for x in own]), scale(excited[e.own], mean)),
        )

    above = list(map(centred, step.light, absorbed, N.excited))
    below = [subtract(add(*[x[axis] for x in lost]), scale(mean[axis], N.ground)) for axis in range(3)]
    return Flow(mean, [Levels(below[axis], [x[axis] for x in above]) for axis in range(3)])


def kick_given_the_end(step: ImplicitStep, N: Levels, flow: Flow, end: Levels) -> Kick:
    """Of the atoms that end a step in one level, for which `end` is 1. N and `flow` are those of all atoms.

    These are the exact moments of the jumps: M = E[dv; level] obeys the rate equations too, fed by the momentum that
    jumps bring, and E[dv dv^T; level] is fed by M. So they hold the shot noise, the photons that pass from beam to
    beam, and the force's changes as the atom hops between levels, whether that takes longer than a step or not.
    """
    stacks, mean, M = step.stacks, flow.mean, step.solve(flow.arriving)
    (reach,) = step.solve([end], transposed=True)  # how much of what is fed into each level comes to the end's
    chance, *first = step.inner(end, [N, *M])
    (N_g, reach_g), M_g = ([stacks.filled(x.ground) for x in xs] for xs in ((N, reach), M))

    def of_branch(i: int) -> Vector:
        light = step.light[i]

        def jumps(pair: Any) -> list[Sum]:
            to_e, to_g, N_e = reach.excited[i][pair.e], reach_g[pair.g], N.excited[i][pair.e]
            both_ways, along = to_e * N_g[pair.g] + to_g * N_e, [x[pair.own] for x in light.along]
            held = subtract(scale(to_e, [x[pair.g] for x in M_g]), scale(to_g, [x.excited[i][pair.e] for x in M]))
            own = scale(light.recoil * both_ways, [x[pair.own] for x in light.spread])
            mixed = [total([times(along[a], held[b]), times(along[b], held[a])]) for a, b in TRIANGLE]
            return [Sum(x) for x in (light.strength[pair.own] * N_e * to_g, *add(own, mixed))]

        spontaneous, *stimulated = stacks.each(light.branch.pairs, jumps)
        isotropic = [(light.Gamma * light.recoil / 3) * spontaneous if a == b else 0.0 for a, b in TRIANGLE]
        return scale(light.recoil, add(stimulated, isotropic))

    drift = step.inner(reach, M)
    centring = [total([times(mean[a], drift[b]), times(mean[b], drift[a])]) for a, b in TRIANGLE]
    second = subtract(add(*map(of_branch, range(len(step.light)))), centring)
    given = 1 / chance
    kick = scale(given, first)
    return Kick(kick, subtract(scale(given, second), [times(kick[a], kick[b]) for a, b in TRIANGLE]))
