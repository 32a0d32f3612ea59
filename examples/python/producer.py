"""Creates the summary `pods`, and adds 10,000 generated pods to it in batches that are safe to retry."""

import sys
import uuid

import grpc
from connection import CALL, connect
from packsketch.v1 import service_pb2, summary_pb2

GIB = 2**30
# Cores and memory. One pod of each fills a node.
SHAPES = [(8, 8 * GIB), (4, 32 * GIB), (3.5, 16 * GIB), (0.5, 8 * GIB)]


def main() -> None:
    service = connect()
    node = [summary_pb2.Dimension(name="cpu", capacity=16), summary_pb2.Dimension(name="memory", capacity=64 * GIB)]
    spec = summary_pb2.Spec(problem=summary_pb2.VECTOR_BIN_PACKING, dimensions=node)
    service.CreateSummary(service_pb2.CreateSummaryRequest(name="pods", spec=spec), **CALL)

    # A new name for each run, because the numbers start again at 1.
    producer = str(uuid.uuid4())
    for sequence in range(1, 11):
        pods = SHAPES * 250
        values = [size for pod in pods for size in pod]
        batch = service_pb2.AddRequest(name="pods", values=values, producer=producer, sequence=sequence)
        print(f"batch {sequence} is on disk, at revision {service.Add(batch, **CALL).revision}")


if __name__ == "__main__":
    try:
        main()
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
