"""Follow a user's script through its runs, without simulating."""
