import os

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "agg")
for library in ("OPENBLAS_NUM", "OMP_NUM", "TF_NUM_INTRAOP"):  # two test processes share the cores
    os.environ.setdefault(f"{library}_THREADS", "1")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
