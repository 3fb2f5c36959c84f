"""Runs the benchmarks as on a processor with AVX2 only. With --native they use all that this one has."""

import os
import sys

from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

arguments, environment = [word for word in sys.argv[1:] if word != "--native"], dict(os.environ)
if __cpu_features__.get("AVX512F") and "--native" not in sys.argv:
    environment |= {
        "NPY_DISABLE_CPU_FEATURES": " ".join(name for name in __cpu_dispatch__ if "512" in name or name == "X86_V4"),
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+popcnt,+lzcnt,+f16c",
        "OPENBLAS_CORETYPE": "Haswell",
    }
    print("AVX-512 is switched off in NumPy, Numba and OpenBLAS.", flush=True)
TABLE = ["tests/benchmarks/test_races.py", "tests/benchmarks/test_gradient.py", "tests/benchmarks/test_released.py"]
os.execve(sys.executable, [sys.executable, "-m", "pytest", "--benchmark-quiet", *(arguments or TABLE)], environment)
