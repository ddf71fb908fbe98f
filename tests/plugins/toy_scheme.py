"""A scheme of a user's own: the modes as they are, and three random rotations of them."""

import numpy as np
import scipy.stats

import jm_cirq


class Tumbled(jm_cirq.SchemeMaker):
    name = "tumbled"

    def build(self, request):
        size = 2 * request.modes
        turns = scipy.stats.ortho_group.rvs(size, 3, random_state=request.seed)
        return request.laid_out(jm_cirq.Scheme.from_matrices([np.eye(size), *turns]))
