"""The mean field of QIF populations, and its closed forms."""
