"""Asks how many nodes the summary `pods` needs, now and with twice the pods."""

import sys

import grpc
from connection import CALL, connect
from packsketch.v1 import answers_pb2


def main() -> None:
    service = connect()
    for growth in (1, 2):
        request = answers_pb2.EstimateRequest(name="pods", target_gap=0, what_if=answers_pb2.WhatIf(growth=growth))
        estimate = service.Estimate(request, **CALL)
        print(f"{estimate.items} pods need at least {estimate.bins.lower} nodes, and fit on {estimate.bins.upper}")


if __name__ == "__main__":
    try:
        main()
    except grpc.RpcError as error:
        sys.exit(f"{error.code().name}: {error.details()}")
