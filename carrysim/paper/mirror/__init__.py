"""Mirror one strategy of a paper account to a broker's practice account, and measure how they differ."""
