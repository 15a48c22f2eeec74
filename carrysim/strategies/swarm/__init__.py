"""The particle swarm portfolio of Reid, Malan and Engelbrecht, and its benchmark weightings."""
