import numpy as np

import pspin


def mean_field(block, iterations=2):
    field = block.field
    for _ in range(iterations):
        field = pspin.gradient(block, np.tanh(field))
    return field


mine = pspin.with_parts("product-block", proposal=mean_field)
