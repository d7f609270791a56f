"""Groups of a circuit's own neurons under independent input that changes from step to step."""
