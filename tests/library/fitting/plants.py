"""Simulated plants, and the innovations of a filter that knows one exactly."""

import numpy as np
from scipy import linalg, signal


class Plant:
    def __init__(self, seed, states=3, outputs=3, inputs=1, radius=0.9):
        self.random = random = np.random.default_rng(seed)
        A = random.normal(size=(states, states))
        self.A = A * radius / np.abs(np.linalg.eigvals(A)).max()
        self.B, self.C = random.normal(size=(states, inputs)), random.normal(size=(outputs, states))
        self.D = random.normal(size=(outputs, inputs)) * (seed % 2)
        self.Q, self.R = 0.05 * np.eye(states), 0.1 * np.eye(outputs)
        self.inputs = [f"u{i}" for i in range(inputs)]
        self.outputs = [f"y{i}" for i in range(outputs)]

    def record(self, rows, feedback=0.0):
        """feedback: how much of the first output, as it is measured, goes into every input."""
        random, x, table = self.random, np.zeros(len(self.A)), []
        u = np.repeat(random.normal(size=(rows // 10 + 1, len(self.inputs))), 10, axis=0)
        w = random.normal(size=(rows, len(self.Q))) @ np.sqrt(self.Q)
        v = random.normal(size=(rows, len(self.R))) @ np.sqrt(self.R)
        for k in range(rows):
            y = self.C @ x + self.D @ u[k] + v[k]
            u[k] += feedback * y[0]
            x = self.A @ x + self.B @ u[k] + w[k]
            table.append([k, *u[k], *y])
        return dict(zip(["time", *self.inputs, *self.outputs], np.array(table).T, strict=True))

    def excess(self, model, record):
        """Each output's mean squared innovation under `model`, over that of the true filter."""
        values = np.column_stack([record[name] for name in model.signals])
        fitted = _mean_squares(*model.sampled[:6], values - model.offsets)
        return fitted / _mean_squares(self.A, self.B, self.C, self.D, self.Q, self.R, values)


def _mean_squares(A, B, C, D, Q, R, values):
    P = linalg.solve_discrete_are(A.T, C.T, Q, R + 1e-12 * np.eye(len(R)))
    K = A @ P @ C.T @ np.linalg.inv(C @ P @ C.T + R)
    predictor = A - K @ C, np.hstack([B - K @ D, K]), -C, np.hstack([-D, np.eye(len(C))]), 1
    return np.mean(signal.dlsim(predictor, values)[1][300:] ** 2, axis=0)
