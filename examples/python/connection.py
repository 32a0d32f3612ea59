"""Opens a channel to the server that PACKSKETCH_SERVER names, with the token in PACKSKETCH_TOKEN if there is one."""

import json
import os

import grpc
from packsketch.v1.service_pb2_grpc import SummaryServiceStub

# gRPC repeats a call that ends in UNAVAILABLE. A producer's sequence numbers make that harmless.
RETRY = {
    "maxAttempts": 5,
    "initialBackoff": "0.5s",
    "maxBackoff": "5s",
    "backoffMultiplier": 2,
    "retryableStatusCodes": ["UNAVAILABLE"],
}
OPTIONS = [("grpc.service_config", json.dumps({"methodConfig": [{"name": [{}], "retryPolicy": RETRY}]}))]

TOKEN = os.environ.get("PACKSKETCH_TOKEN")
CALL = {"timeout": 30, "metadata": [("authorization", f"Bearer {TOKEN}")] if TOKEN else []}


def connect() -> SummaryServiceStub:
    server = os.environ.get("PACKSKETCH_SERVER", "127.0.0.1:50051")
    address = server.split("://")[-1].rstrip("/")
    if server.startswith("https://"):
        return SummaryServiceStub(grpc.secure_channel(address, grpc.ssl_channel_credentials(), OPTIONS))
    return SummaryServiceStub(grpc.insecure_channel(address, OPTIONS))
