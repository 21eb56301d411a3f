import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Before NumPy is imported: two test processes share the cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.setdefault("DEPSIM_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "compiled"))
gc.set_threshold(50_000)  # as the command line does: compiling makes many objects and no garbage

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture
def quick_fits(monkeypatch):
    """Unless they are under test: no search for an odd size, and no long look at close odds."""
    from depsim.analysis.joint import estimate

    monkeypatch.setattr(estimate, "might_be_odd", lambda fit: False)
    monkeypatch.setattr(estimate, "find_odd_size", lambda fit: None)
    monkeypatch.setattr(estimate, "_CLOSE_CALL", 0)
