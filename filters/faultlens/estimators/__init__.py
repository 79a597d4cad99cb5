"""Gain laws: each turns a step's matrices and the last covariance into gains."""
