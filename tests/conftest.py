import gc
import os

from hypothesis import HealthCheck, settings

gc.set_threshold(50_000)  # as the msmp command does
os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# While one worker compiles the kernel for the first of these, the other runs those that do not need it.
FIRST = ("tests/saved/", "tests/files/", "tests/data/", "tests/compiling/")


def pytest_collection_modifyitems(items):
    def place(item):
        return next((i for i, folder in enumerate(FIRST) if item.nodeid.startswith(folder)), len(FIRST))

    items.sort(key=place)
