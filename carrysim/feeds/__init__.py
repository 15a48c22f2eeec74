"""The market, its past-only view, and where its data comes from."""
