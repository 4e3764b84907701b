"""Analyses of Ring in floats, beside hand-written SciPy that is given the symmetric matrix and the law."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

import verify
from chains import Chain, metropolis_hastings, models, single_site
from chains.matrix import Matrix


def _ring(spins):
    target = models.ising(models.ring(spins), 2.0, field=1.5)
    return target, metropolis_hastings(target, single_site(target))


def analysis(question, spins):
    _, built = _ring(spins)
    down, up = (0,) * spins, (1,) * spins

    def work():
        # A new matrix, so that no run profits from what an earlier one found out.
        chain = Chain(built.space, Matrix(built.matrix.bounds, built.matrix.columns, built.matrix.values))
        if question == "gap":
            answer = verify.spectral_gap(chain)
        elif question == "hitting":
            answer = verify.hitting_times(chain, up)[down]
        else:
            answer = verify.asymptotic_variance(chain, sum)
        return lambda: [answer]

    return work


def scipy_analysis(question, spins):
    target, chain = _ring(spins)
    law, p = target.vector.normalised().floats(), chain.matrix.to_scipy()
    root, ups = np.sqrt(law), np.bitwise_count(np.arange(len(law)))
    symmetric = (sparse.diags_array(root) @ p @ sparse.diags_array(1 / root)).tocsr()
    laplacian = (sparse.eye_array(len(law)) - symmetric).tocsr()

    def work():
        if question == "gap":
            answer = 1 - np.abs(linalg.eigsh(symmetric, 2, tol=1e-8, return_eigenvectors=False)).min()
        elif question == "hitting":
            answer = linalg.cg(laplacian[:-1, :-1], root[:-1], rtol=1e-10)[0][0] / root[0]
        else:
            h = (ups - law @ ups) * root
            answer = h @ (2 * linalg.cg(laplacian, h, rtol=1e-10)[0] - h)
        return lambda: [float(answer)]

    return work
