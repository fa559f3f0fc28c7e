"""Particle swarm optimisation of one number, plain or with dynamic neighbourhood learning."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

PARTICLES, GENERATIONS = 12, 30
_INERTIA = (0.9, 0.4)  # in the first generation and the last
_PULL = 1.49445  # towards each of a particle's two guides; the usual value with this inertia
_FASTEST = 0.25  # of the range, in one generation
_NEIGHBOURS = 2  # on each side in the ring
_REGROUP_AFTER = 5  # generations
_REFRESH_AFTER = 2  # generations in which a particle did not improve
_LEARNING = (0.05, 0.5)  # the chance that a particle learns from a neighbour: least and greatest over the swarm
_PATIENCE, _PROGRESS = 8, 1e-7  # the search ends after so many generations that gain no more than so much


@dataclass(frozen=True)
class Optimum:
    position: float
    cost: float
    evaluations: int


def minimise(cost: Callable[[float], float], dynamic: bool, seed: int = 0) -> Optimum:
    """The position from 0 to 1 with the least cost.

    In plain PSO each particle is drawn to its own best position and the swarm's. With `dynamic` (DNL-PSO), one that
    has stopped improving may take a neighbour's best in place of its own, and the neighbourhoods are reshuffled.
    """
    rng, known = np.random.default_rng(seed), dict[float, float]()

    def costs(positions: np.ndarray) -> np.ndarray:
        for position in positions.tolist():
            if position not in known:  # particles that meet a bound all stop at the same place
                known[position] = cost(position)
        return np.array([known[position] for position in positions.tolist()])

    everyone = np.arange(PARTICLES)
    positions = (everyone + rng.random(PARTICLES)) / PARTICLES
    velocities = rng.uniform(-_FASTEST, _FASTEST, PARTICLES)
    best, best_costs = positions.copy(), costs(positions)
    teachers, stale, chances = everyone.copy(), np.zeros(PARTICLES), np.geomspace(*_LEARNING, PARTICLES)
    records = [best_costs.min()]
    for generation, inertia in enumerate(np.linspace(*_INERTIA, GENERATIONS)):
        if generation % _REGROUP_AFTER == 0:
            ring = rng.permutation(PARTICLES)
        for place, particle in enumerate(ring):
            if dynamic and stale[particle] >= _REFRESH_AFTER:
                near = np.delete(np.roll(ring, _NEIGHBOURS - place)[: 2 * _NEIGHBOURS + 1], _NEIGHBOURS)
                rivals = rng.choice(near, 2, replace=False)
                learns = rng.random() < chances[particle]
                teachers[particle], stale[particle] = rivals[best_costs[rivals].argmin()] if learns else particle, 0
        own, social = _PULL * rng.random((2, PARTICLES))
        pull = own * (best[teachers] - positions) + social * (best[best_costs.argmin()] - positions)
        velocities = np.clip(inertia * velocities + pull, -_FASTEST, _FASTEST)
        positions = np.clip(positions + velocities, 0, 1)
        found = costs(positions)
        improved = found < best_costs
        best[improved], best_costs[improved] = positions[improved], found[improved]
        stale = np.where(improved, 0, stale + 1)
        records.append(best_costs.min())
        if len(records) > _PATIENCE and records[-1 - _PATIENCE] - records[-1] <= _PROGRESS:
            break
    return Optimum(float(best[best_costs.argmin()]), float(best_costs.min()), len(known))
