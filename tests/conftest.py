import pytest
from hypothesis import HealthCheck, Phase, settings

from gridhedge.cluster.local import local_cluster

# Seeded, and without shrinking: one example costs seconds.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def client():
    with local_cluster(2) as cluster:
        yield cluster.client
