"""Brian2 networks of all-to-all QIF populations."""
