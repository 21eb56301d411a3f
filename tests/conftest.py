import os
from pathlib import Path

from hypothesis import settings

# Before NumPy is imported: two test processes share the cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.setdefault("DEPSIM_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "compiled"))

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")
