"""Shadowing: a seeded Gaussian field whose correlation falls as exp(-distance / correlation)."""

import math
import random

import numpy as np

from planner.maps.precision import Floats

# The field is cut off at this many standard deviations, which bounds how far a station reaches.
MAX_DEVIATIONS = 4.0
_WAVES = 256


class ShadowField:
    """A sum of plane waves, drawn from the spectrum of the correlation.

    It is a function of position, so a point's value depends on no window, cell size or order of
    work. Equal `seed` texts give equal fields.
    """

    def __init__(self, seed: str, correlation_m: float) -> None:
        draw = random.Random(seed).random
        turn = draw()
        radius, phase, *rise = np.array([draw() for _ in range(4 * _WAVES)]).reshape(4, -1)
        # The spectrum is a 3D Cauchy law. One wave from each equal share of it, turned by the
        # golden angle from the last, follows it far more closely than free draws do.
        order = np.arange(_WAVES)
        across = np.sqrt((_WAVES / (order + 1 - radius)) ** 2 - 1)
        bearing = math.pi * (2 * turn + order * (math.sqrt(5) - 1) / 2)
        # Given the horizontal part, the vertical one is Student's t with 3 degrees of freedom.
        upward = np.sqrt((1 + across**2) * ((1 - rise[0]) ** (-2 / 3) - 1))
        upward *= np.cos(math.tau * rise[1])
        waves = [across * np.sin(bearing), across * np.cos(bearing), upward]
        self._east, self._north, self._up = np.array(waves) / correlation_m
        self._phase = math.tau * phase

    def at(self, x_m: Floats, y_m: Floats, height_m: float) -> Floats:
        """Return the field as [y, x], with mean 0 and variance 1."""
        by_column = np.outer(self._east, x_m)
        by_row = np.outer(y_m, self._north) + self._up * height_m + self._phase
        # cos(a + b) = cos a cos b - sin a sin b makes the sum a product of two matrices. It is
        # not left to BLAS, whose last digits can vary with the number of cores.
        total = np.einsum(
            "yw,wx->yx",
            np.hstack([np.cos(by_row), -np.sin(by_row)]),
            np.vstack([np.cos(by_column), np.sin(by_column)]),
        )
        field: Floats = np.clip(total * math.sqrt(2 / _WAVES), -MAX_DEVIATIONS, MAX_DEVIATIONS)
        return field
