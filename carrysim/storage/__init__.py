"""The SQL ledger: schema, migrations, runs and stored observations."""
