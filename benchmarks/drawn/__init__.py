"""Random networks in plain Brian2, and how far the predictions are from their simulations."""
