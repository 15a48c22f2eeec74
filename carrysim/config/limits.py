"""Limits well above real use. Past one, the input is refused before any long work starts."""

MAX_FILE_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20
MAX_SETTINGS_BYTES = 2**20
MAX_COLUMNS = 2_000
MAX_CURRENCIES = 200
MAX_ASSETS = 1_000
MAX_PARTICLES = 10_000
MAX_ITERATIONS = 1_000_000
MAX_WINDOW_DAYS = 25_000
