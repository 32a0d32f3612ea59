"""A real server and a real Chromium for the page's tests and its screenshot. Both stay on loopback."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, Playwright

BINARIES = Path(os.environ.get("PACKSKETCH_BIN") or Path(__file__).resolve().parents[2] / "target/debug")
GIB = 2**30


def chromium(playwright: Playwright) -> Browser:
    path = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if path is None:
        raise RuntimeError("no chromium on PATH: `make test` installs it, or set CHROMIUM")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--no-proxy-server"]
    return playwright.chromium.launch(executable_path=path, args=quiet)


class Server:
    def __init__(self, *flags: str) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.address = "127.0.0.1:0"
        self.start(*flags)

    def start(self, *flags: str) -> None:
        """Starts it on the same port and data as before."""
        place = ["--data-dir", f"{self.folder.name}/data", "--listen", self.address]
        command = [BINARIES / "packsketchd", *place, "--log-level", "error", *flags]
        # Another test's connection may hold the port for a moment.
        for _ in range(100):
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env={})
            with self.process.stdout as output:
                announcement = output.readline()
            if announcement:
                break
            self.process.wait()
            time.sleep(0.5)
        else:
            raise RuntimeError("the server did not start")
        self.address = announcement.split()[-1]
        self.url = f"http://{self.address}/"

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        self.kill()
        self.folder.cleanup()

    def call(self, rpc: str, *requests: dict[str, Any]) -> None:
        command = ["grpcurl", "-plaintext", "-d", "@", self.address, f"packsketch.v1.SummaryService/{rpc}"]
        text = "\n".join(map(json.dumps, requests))
        subprocess.run(command, input=text, text=True, check=True, stdout=subprocess.DEVNULL)

    def create(self, name: str, capacity: dict[str, float], **spec: object) -> None:
        dimensions = [{"name": dimension, "capacity": size} for dimension, size in capacity.items()]
        self.call(
            "CreateSummary", {"name": name, "spec": {"problem": "VECTOR_BIN_PACKING", "dimensions": dimensions, **spec}}
        )

    def add(self, name: str, counts: dict[tuple[float, ...], int], **fields: object) -> None:
        values = [size for shape in counts for size in shape]
        self.call("Add", {"name": name, "values": values, "counts": list(map(str, counts.values())), **fields})
