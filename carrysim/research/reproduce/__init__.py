"""The tables of the four papers, recomputed and set beside the printed figures."""
