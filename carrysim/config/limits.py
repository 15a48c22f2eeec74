"""Limits well above real use. Past one, the input is refused before any long work starts."""

MAX_FILE_BYTES = 200 * 2**20
MAX_UNPACKED_BYTES = 500 * 2**20
MAX_SETTINGS_BYTES = 2**20
MAX_LINE_CHARACTERS = 1_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 2_000
# Short rows are padded to the widest, so a small file can describe far more cells than it holds.
MAX_CELLS = 25_000_000
MAX_CURRENCIES = 200
MAX_ASSETS = 1_000
MAX_PARTICLES = 10_000
MAX_ITERATIONS = 1_000_000
MAX_WINDOW_DAYS = 25_000
MAX_REPEATS = 1_000
MAX_PATHS = 100_000
MAX_LAG_DAYS = 3_650
MAX_LEVERAGE = 1_000
# A million times equity is a slip, and far beyond it the arithmetic overflows.
MAX_WEIGHT = 1e6
# Far outside these, sums of money lose their digits.
MIN_CAPITAL, MAX_CAPITAL = 1e-6, 1e18
