"""What was known when: every way in for market data, and the one way out, a History."""
