"""Parts of system files."""

GAPS = '{ kind = "gaps", gaps = [38, 23, 44, 28, 75, 15, 128, 95, 160], end = 700 }'
LIVES = '{ kind = "lifetimes", times = [410, 980, 730, 1000], failed = [1, 1, 1, 0] }'
LOG = (
    '{ kind = "log", times = [0, 90, 94, 250, 253, 390, 399], end = 450, '
    'states = ["up", "down", "up", "down", "up", "down", "up"] }'
)
RATE = 'model = "exponential", data = { kind = "counts", ends = [1000], counts = [3] }'
FITTED = f'{{ {RATE}, priors.rate = "Gamma(1, 200)" }}'  # its posterior is Gamma(4, 1200)
PAIR = 'chain = { moves = [["up", "down"], ["down", "up"]], up = ["up"] }'
