"""OEF, the optimal estimator filter (Darouach, Zasadzinski and Boutayeb 2003).

Its gain meets L [J, C G] = [0, G]. So it decouples θ twice, in the outputs and a step later in the
state, and never uses the first to predict the second. That is the one-stage filter on a plant
where those are two unknown inputs. It loses nothing where no θ acts in both places.
"""

from dataclasses import replace

import numpy as np
import scipy

from faultlens.arrays import RANK_TOLERANCE, Matrix
from faultlens.estimators.form import Recipe
from faultlens.estimators.system import UMV
from faultlens.model.plant import Model, UnknownInput
from faultlens.model.scaling import natural_scales


def _independent_columns(matrix: Matrix) -> list[int]:
    triangle, order = scipy.linalg.qr(matrix, mode="r", pivoting=True)
    return sorted(order[: np.count_nonzero(np.abs(np.diag(triangle)) > RANK_TOLERANCE)])


def oef(model: Model) -> Recipe:
    plant, written = natural_scales(model).apply(model.matrices), model.written
    direct, delayed = _independent_columns(plant.J), _independent_columns(plant.G)
    G = np.hstack([np.zeros((len(plant.G), len(direct))), written.G[:, delayed]])
    J = np.hstack([written.J[:, direct], np.zeros((len(plant.J), len(delayed)))])
    halves = tuple(
        UnknownInput(f"{model.unknowns[j].name} (in the {place})", "disturbance", None, "")
        for place, columns in (("outputs", direct), ("state", delayed))
        for j in columns
    )
    split = replace(model, written=written._replace(G=G, J=J), faults=(), disturbances=halves)
    return Recipe(split, UMV)
