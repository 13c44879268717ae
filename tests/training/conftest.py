import pytest

from ev2marl.support.cluster import ray_session


@pytest.fixture(scope="module")
def local_ray():
    """One Ray for a module's runs, which would otherwise each start their own."""
    pytest.importorskip("ray")
    with ray_session():
        yield


@pytest.fixture
def small():
    """A site whose episode is 4 x 48 agent-steps, and a short validation."""
    site = ["topology.stations=4", "steps=48", "behaviour.arrival_rate=3"]
    return [*site, "validation.episodes=4", "validation.times=2"]


@pytest.fixture
def run():
    pytest.importorskip("torch")
    from ev2marl.training.job import make_job
    from ev2marl.training.run import train

    return lambda folder, *overrides: train(make_job(overrides), folder)
