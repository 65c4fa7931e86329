"""The stated limits. docs/operations.md explains each."""

MAX_K = 2_000
MAX_CLUSTERS = 250_000  # under a radius
MAX_POWER = 8.0
MAX_WEIGHT = 1e80
MAX_POINT_COST = 1e200  # distance ** power; times weight and n it must stay a finite float
MAX_DIMENSION = 16_384
MAX_VALUE_CHARS = 1_000_000
MAX_STRING_CHARS = 10_000  # edit distance is quadratic in the length
MAX_NESTING = 16
MAX_GRAPH_EDGES = 5_000_000
MAX_NAME_CHARS = 200
MAX_GROUPS = 5_000  # clusterings in one family
MAX_SITES = 20_000
MAX_CAPACITY_ROWS = 250_000  # live, since each commit's end holds every row's distance to every center
MAX_CAPACITY_K = 200
