"""The simulator, its scores and its report."""
