"""Real alloys: their parameters, and the closed form of their statistics."""
