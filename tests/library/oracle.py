"""Weighted least squares over the whole history: the best unbiased estimate, by brute force.

It shares no code with the filters. A plant is a model document whose matrices are numbers, written
in full, or a function that gives step k's document. A gap is a run of steps with no outputs.
"""

import numpy as np
import scipy.linalg


def matrices(document):
    """(A, B, C, D, Q, R, G, J)"""
    A, B, C, D, Q, R = (np.array(document[key], float) for key in "ABCDQR")
    unknowns = document.get("faults", []) + document.get("disturbances", [])
    G = np.array([item["state"] for item in unknowns], float).reshape(-1, len(A)).T
    J = np.array([item["output"] for item in unknowns], float).reshape(-1, len(C)).T
    return A, B, C, D, Q, R, G, J


def at(plant, k):
    return plant(k) if callable(plant) else plant


def fields(document):
    """The result field of each entry of [x; θ]. None for a state that is not reported."""
    states = document.get("fields") or [f"state.{name}" for name in document["states"]]
    kinds = ("fault", "disturbance")
    return states + [f"{kind}.{x['name']}" for kind in kinds for x in document.get(f"{kind}s", [])]


def augmented(document, modelled=True):
    """Coloured noise as further states, and if `modelled` each unknown input that has a Q too."""
    A, B, C, _, Q, *_ = matrices(document)
    P0, names = document["P0"], [f"state.{name}" for name in document["states"]]
    sources, free = [(None, item) for item in document.get("coloured_noise", [])], {}
    for kind in ("fault", "disturbance"):
        items = document.get(f"{kind}s", [])
        sources += [(f"{kind}.{x['name']}", x) for x in items if modelled and "Q" in x]
        free[f"{kind}s"] = [x for x in items if not (modelled and "Q" in x)]
    for name, item in sources:
        walk = 0 if document.get("dynamics") == "continuous" else 1
        own = np.atleast_2d(item.get("A", walk))
        n, first = len(A), np.eye(len(own))[0]
        A = scipy.linalg.block_diag(A, own)
        A[: len(item["state"]), n] = item["state"]
        C = np.hstack([C, np.outer(item["output"], first)])
        Q, P0 = scipy.linalg.block_diag(Q, item["Q"]), scipy.linalg.block_diag(P0, item["P0"])
        names += [name] + [None] * (len(own) - 1)

    def grown(rows):
        return np.concatenate([rows, np.zeros((len(A) - len(rows), *np.shape(rows)[1:]))])

    free = {key: [x | {"state": grown(x["state"])} for x in items] for key, items in free.items()}
    longer = {key: grown(document[key]) for key in ("x0", "S") if key in document}
    whole = {"A": A, "B": grown(B), "C": C, "Q": Q, "P0": P0, "fields": names}
    return document | free | longer | whole


def sampled(A, B, Q, seconds):
    """By the matrix exponential, and by Van Loan's method for the noise."""
    n = len(A)
    held = scipy.linalg.expm(np.block([[A, B], [np.zeros((B.shape[1], n + B.shape[1]))]]) * seconds)
    loan = scipy.linalg.expm(np.block([[-A, Q], [np.zeros((n, n)), A.T]]) * seconds)
    return held[:n, :n], held[:n, n:], loan[n:, n:].T @ loan[:n, n:]


def discrete(document, seconds=None):
    """(A, B, C, D, the covariance of [w; v], G, J), over `seconds` if the plant is continuous.

    One that changes within the interval lists the documents of its equal `pieces`.
    """
    A, B, C, D, Q, R, G, J = matrices(document)
    if document.get("dynamics") == "continuous":
        pieces = document.get("pieces", [document])
        length = (seconds or document["sample_period"]) / len(pieces)
        A, held, Q = np.eye(len(A)), 0 * np.hstack([B, G]), 0 * Q
        for rates, drive, _, _, density, _, unknown, _ in map(matrices, pieces):
            step, more, noise = sampled(rates, np.hstack([drive, unknown]), density, length)
            A, held, Q = step @ A, step @ held + more, step @ Q @ step.T + noise
        B, G = np.hsplit(held, [B.shape[1]])
    S = np.array(document.get("S", np.zeros(C.T.shape)), float)
    return A, B, C, D, np.block([[Q, S], [S.T, R]]), G, J


def _equations(plant, inputs, outputs, intervals):
    """(rows, values, covariance) of the prior, then of each step's state and output equations."""
    first, steps = at(plant, 0), len(outputs)
    n, q = matrices(first)[-2].shape
    size = n + q
    yield np.eye(n, steps * size), np.array(first["x0"], float), np.array(first["P0"], float)
    for k in range(steps):
        last = k + 1 == steps
        seconds = None if intervals is None or last else intervals[k]
        A, B, C, D, noise, G, J = discrete(at(plant, k), seconds)
        rows = np.zeros((len(noise), (steps + 1) * size))
        rows[:, k * size : (k + 1) * size] = np.block([[A, G], [C, J]])
        rows[:n, (k + 1) * size : (k + 1) * size + n] = -np.eye(n)
        values = np.concatenate([-B @ inputs[k], outputs[k] - D @ inputs[k]])
        used = np.concatenate([np.full(n, not last), ~np.isnan(outputs[k])])
        yield rows[used, :-size], values[used], noise[np.ix_(used, used)]


def solve(plant, inputs, outputs, intervals=None):
    """[x; θ] at every step, and a root of its error's covariance. NaN where undetermined."""
    weighted, exact = [], []
    for rows, values, covariance in _equations(plant, inputs, outputs, intervals):
        variances, axes = np.linalg.eigh(covariance)
        turned = axes.T @ np.column_stack([rows, values])
        noisy = variances > 1e-14 * variances.max(initial=0)
        weighted.append(turned[noisy] / np.sqrt(variances[noisy, None]))
        exact.append(turned[~noisy])
    weighted, exact = np.vstack(weighted), np.vstack(exact)

    # An equation with no noise is a constraint: the solution is `base` plus a mix of `free`.
    base, free = np.zeros(exact.shape[1] - 1), np.eye(exact.shape[1] - 1)
    if len(exact):
        base = np.linalg.lstsq(exact[:, :-1], exact[:, -1])[0]
        free = scipy.linalg.null_space(exact[:, :-1])
    U, strengths, Vt = np.linalg.svd(weighted[:, :-1] @ free)
    rank = np.count_nonzero(strengths > 1e-11 * strengths[0])
    root = free @ Vt[:rank].T / strengths[:rank]
    estimate = base + root @ (U[:, :rank].T @ (weighted[:, -1] - weighted[:, :-1] @ base))
    undetermined = np.linalg.norm(Vt[rank:] @ free.T, axis=0) > 1e-9
    estimate[undetermined] = root[undetermined] = np.nan
    return estimate.reshape(len(outputs), -1), root.reshape(len(outputs), -1, rank)


def least_squares(plant, inputs, outputs, intervals=None):
    """(estimate, sigma) of [x; θ] at every step, given all the data."""
    estimate, root = solve(plant, inputs, outputs, intervals)
    return estimate, np.linalg.norm(root, axis=2)


def lags(plant):
    """0 for an unknown input that one sample's outputs determine, else 1."""
    J = matrices(at(plant, 0))[-1]
    return (np.diag(np.linalg.pinv(J) @ J) < 1 - 1e-9).astype(int)


def _record(both, k, lags):
    """At step k, the state then and each unknown `lag` steps before, each with its sigma."""
    places = enumerate([0] * (both[0].shape[1] - len(lags)) + list(lags))
    return [part[k - lag, i] if k >= lag else np.nan for i, lag in places for part in both]


def filtered(plant, inputs, outputs, lags, intervals=None):
    """As a filter reports them: each record from the data up to its own step."""
    fits = (
        least_squares(plant, inputs[: k + 1], outputs[: k + 1], intervals)
        for k in range(len(outputs))
    )
    return np.array([_record(both, k, lags) for k, both in enumerate(fits)])


def smoothed(plant, inputs, outputs, lags, intervals=None):
    """The same records, each from all the data."""
    both = least_squares(plant, inputs, outputs, intervals)
    return np.array([_record(both, k, lags) for k in range(len(outputs))])


def by_field(plant, records):
    names = fields(at(plant, 0))
    pairs = {name: records[:, 2 * i : 2 * i + 2].T for i, name in enumerate(names) if name}
    return {
        name + end: column
        for name, pair in pairs.items()
        for end, column in zip(("", ".sigma"), pair, strict=True)
    }
