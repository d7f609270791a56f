"""The theories, one folder each. Each says how single populations fire under given input."""
