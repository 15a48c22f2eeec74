"""The dashboard: a local, read-only site over a ledger."""
