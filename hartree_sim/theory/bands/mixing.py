"""Anderson acceleration of a fixed-point iteration."""

from collections import deque

import numpy as np


class Anderson:
    """D. G. Anderson, J. ACM 12, 547 (1965), over the last ``depth`` steps."""

    def __init__(self, depth: int = 10) -> None:
        self._images: deque[np.ndarray] = deque(maxlen=depth + 1)
        self._steps: deque[np.ndarray] = deque(maxlen=depth + 1)

    def next(self, point: np.ndarray, step: np.ndarray) -> np.ndarray:
        """The point to try after ``point``, which plain iteration would move by ``step``."""
        self._images.append(point + step)
        self._steps.append(step)
        if len(self._steps) == 1:
            return self._images[0]
        changes = np.diff(self._steps, axis=0)
        scales = np.linalg.norm(changes, axis=1).clip(min=1e-300)
        weights = np.linalg.lstsq(changes.T / scales, step, rcond=1e-10)[0] / scales
        return self._images[-1] - weights @ np.diff(self._images, axis=0)
