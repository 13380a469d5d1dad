import gc
import os

from hypothesis import HealthCheck, settings

gc.set_threshold(50_000)  # as the msmp command does
os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
