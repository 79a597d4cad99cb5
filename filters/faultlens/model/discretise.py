"""Exact discretisation. The filter compiles it too, with loops in place of the three helpers."""

from faultlens.arrays import Matrix


def mix(a: Matrix, a_share: float, b: Matrix, b_share: float) -> Matrix:
    return a * a_share + b * b_share


def product(a: Matrix, b: Matrix) -> Matrix:
    return a @ b


def flip(a: Matrix) -> Matrix:
    return a.T


def discretise(
    A: Matrix, B: Matrix, Q: Matrix, identity: Matrix, seconds: float
) -> tuple[Matrix, Matrix, Matrix]:
    """(e^At, ∫ e^As B ds, ∫ e^As Q e^A's ds) for an input held over t = `seconds`.

    Sums the series on a short piece, then doubles it. Van Loan's method needs e^-At, which
    overflows on a stiff plant or a long gap.
    """
    size = len(A)
    norm = 0.0
    for i in range(size):
        row = 0.0
        for j in range(size):
            row += abs(A[i, j]) + abs(A[j, i])
        norm = max(norm, row)
    piece, doublings = seconds, 0
    while norm * piece > 0.5:
        piece, doublings = piece / 2, doublings + 1

    term, noise_term = identity, Q
    integral, noise = identity, Q
    for order in range(2, 18):
        factor = piece / order
        term = mix(product(A, term), factor, identity, 0.0)
        half = product(A, noise_term)
        noise_term = mix(half, factor, flip(half), factor)
        integral, noise = mix(integral, 1.0, term, 1.0), mix(noise, 1.0, noise_term, 1.0)
    integral, noise = mix(integral, piece, identity, 0.0), mix(noise, piece, identity, 0.0)
    # e^At − I is carried in place of e^At, whose slow modes would round away against the ones.
    change = product(A, integral)
    for _ in range(doublings):
        transition = mix(identity, 1.0, change, 1.0)
        noise = mix(noise, 1.0, product(product(transition, noise), flip(transition)), 1.0)
        integral = mix(integral, 1.0, product(transition, integral), 1.0)
        change = mix(change, 1.0, product(transition, change), 1.0)
    return mix(identity, 1.0, change, 1.0), product(integral, B), mix(noise, 0.5, flip(noise), 0.5)
