"""Anderson acceleration of a fixed-point iteration."""

from collections import deque

import numpy as np

_TINY = 1e-300  # in place of a zero divisor, where two steps are the same
_RCOND = 1e-10  # near convergence the steps are almost dependent; weaker directions are dropped


class Anderson:
    """D. G. Anderson, J. ACM 12, 547 (1965), over the last ``depth`` steps.

    Plain iteration maps a point x to its image x + f(x). This finds the weights γ that minimise
    ‖f − Σ γ_i Δf_i‖, where Δ is the change from one iteration to the next, and returns the latest
    image less Σ γ_i Δ(image)_i.
    """

    def __init__(self, depth: int = 10) -> None:
        self._images: deque[np.ndarray] = deque(maxlen=depth + 1)
        self._steps: deque[np.ndarray] = deque(maxlen=depth + 1)

    def next(self, point: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The point (n,) to try after ``point``, which plain iteration would move by ``step``."""
        self._images.append(point + step)
        self._steps.append(step)
        if len(self._steps) == 1:
            return self._images[0]
        step_changes = np.diff(self._steps, axis=0)
        # The changes shrink by orders of magnitude; unscaled, the latest would be cut off.
        norms = np.linalg.norm(step_changes, axis=1).clip(min=_TINY)
        scaled_weights = np.linalg.lstsq(step_changes.T / norms, step, rcond=_RCOND)[0]
        weights = scaled_weights / norms
        return self._images[-1] - weights @ np.diff(self._images, axis=0)
