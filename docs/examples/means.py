import numpy as np

import pspin


def mean_field(model, tilts, times, iterations=3):
    means = np.tanh(tilts)
    for _ in range(iterations):
        means = np.tanh(tilts + pspin.gradient(model, means))
    return means


naive = pspin.with_parts("picard-asl", mean=mean_field)
exact = pspin.with_parts("picard-asl", mean=pspin.exact_mean)
