"""Small stand-ins for the data that the manual speaks of."""

from ckm_store import Store
from tests.support import growing_blobs


def customers(url):
    """Like the demo, but small."""
    with Store(url) as store:
        clustering = store.create_clustering(k=8)
        clustering.insert(growing_blobs(400), refs=[f"customer-{n}" for n in range(400)])
        assert clustering.advance().version >= 20


def write_orders_and_yards(folder, count=200):
    places = enumerate(growing_blobs(200)[:count])
    orders = "".join(f"order {n},{x / 2:.3f},{y},{1 + n % 3}\n" for n, (x, y) in places)
    (folder / "orders.csv").write_text(f"name,latitude,longitude,pallets\n{orders}")
    yards = "".join(f"yard {n},{5 + n % 5 * 10},{10 + n // 5 * 25}\n" for n in range(20))
    (folder / "yards.csv").write_text(f"name,latitude,longitude\n{yards}")
