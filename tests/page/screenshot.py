"""Draws the manual's picture of the page from generated data: screenshot.py docs/page.png"""

import math
import random
import sys
from collections import Counter
from datetime import UTC, datetime, timedelta

from playwright.sync_api import sync_playwright
from stage import GIB, Server, chromium


def generate(server: Server) -> None:
    rng = random.Random(1)
    shapes = [(cpu, cpu * per_core * GIB) for cpu in (0.5, 1.5, 2.5, 3.5, 5, 7) for per_core in (1, 2, 6)]
    weights = [rng.uniform(0.2, 1) / shape[0] ** 0.5 for shape in shapes]
    node = {"cpu": 16, "memory": 64 * GIB}
    server.create("pods.eu", node, window={"bucket": "3600s", "retention": "604800s"})
    for hours in range(72):
        count = int(900 - 3 * hours + 420 * math.sin(hours * math.tau / 24) + rng.uniform(-70, 70))
        time = (datetime.now(UTC) - timedelta(hours=hours)).isoformat()
        server.add("pods.eu", Counter(rng.choices(shapes, weights, k=count)), time=time)
    server.create("pods.us", node)
    server.add("pods.us", Counter(rng.choices(shapes, weights[::-1], k=120_000)) + Counter({(24, 96 * GIB): 3}))
    server.create("volumes", {"size": 1024 * GIB}, problem="BIN_PACKING")
    server.add("volumes", Counter((int(rng.triangular(20, 600, 250) * 1024) * 2**20,) for _ in range(50_000)))
    server.create("builds", {"cpu": 1, "disk": 1}, problem="VECTOR_SCHEDULING", machines=40)
    jobs = ((round(rng.expovariate(1 / 60), 1), round(rng.expovariate(1 / 45), 1)) for _ in range(20_000))
    server.add("builds", Counter(jobs))


def main(path: str) -> None:
    server = Server()
    try:
        generate(server)
        with sync_playwright() as playwright:
            page = chromium(playwright).new_page(viewport={"width": 1280, "height": 1326})
            page.goto(f"{server.url}#pods.eu")
            page.wait_for_selector(".headline")
            page.get_by_role("img", name="Bins by period").wait_for()
            page.screenshot(path=path)
    finally:
        server.close()


if __name__ == "__main__":
    main(sys.argv[1])
