import numpy as np

from mocap_core.kalman import SteadyVelocityFilter


def test_it_removes_most_noise_from_steady_movement_at_uneven_times():
    random = np.random.default_rng(0)
    steps = random.uniform(0.01, 0.06, 300)
    truth = np.cumsum(steps)[:, None] * (40, -25, 10)
    kalman, misses = SteadyVelocityFilter(np.zeros(3), noise=2, agility=5), []
    for step, place in zip(steps, truth):
        kalman.predict(step)
        kalman.correct(random.normal(place, 2))
        misses.append(kalman.position - place)
    assert np.sqrt(np.mean(np.square(misses[50:]))) < 1
