"""The names of the array types, and of a seed."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Reals = NDArray[np.float32 | np.float64]
Spins = NDArray[np.int8]
Sites = NDArray[np.int32]
Indices = NDArray[np.int64]
Seed = int | np.random.SeedSequence | np.random.Generator | None
