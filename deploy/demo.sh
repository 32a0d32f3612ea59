#!/usr/bin/env bash
# Starts a server on a temporary directory, streams a generated workload for each problem into it, and prints the estimates.
#
# Usage: demo.sh FOLDER_OF_BINARIES [--keep]
set -euo pipefail

PATH=$(cd "${1:?give the folder that holds packsketchd and packsketch}" && pwd):$PATH
items=${DEMO_ITEMS:-1000000}
work=$(mktemp -d)
server=
trap '[ -z "$server" ] || { kill "$server" 2>/dev/null; wait "$server"; } || true; rm -rf "$work"' EXIT
trap 'exit 130' INT TERM

# The demo talks only to its own server, whatever the environment says about another.
for variable in $(compgen -e PACKSKETCH_); do unset "$variable"; done
port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
export PACKSKETCH_SERVER=127.0.0.1:$port

packsketchd --data-dir "$work/data" --listen "$PACKSKETCH_SERVER" >"$work/log" 2>&1 &
server=$!
tries=0
until packsketch list >/dev/null 2>&1; do
  if ! kill -0 "$server" 2>/dev/null || [ $((tries += 1)) -gt 300 ]; then
    cat "$work/log" >&2
    echo "the server did not start" >&2
    exit 1
  fi
  sleep 0.1
done

# Prints a header, and a row for each item from an awk statement.
generate() {
  LC_ALL=C awk -v items="$items" -v header="$1" "BEGIN { srand(1); print header; for (i = 0; i < items; i++) { $2 } }"
}

show() {
  echo "\$ packsketch $*"
  packsketch "$@"
}

echo "== Bin packing: volumes of 200 to 350 GiB, on disks of 1 TiB"
packsketch create volumes --capacity size=1Ti >/dev/null
generate size 'printf "%dMi\n", 204800 + rand() * 153600' | packsketch add volumes -
show estimate volumes

echo
echo "== Vector bin packing: pods of 48 shapes, on nodes of 16 cores and 64 GiB"
packsketch create pods --capacity cpu=16,memory=64Gi >/dev/null
generate cpu,memory 'cpu = 1 + int(rand() ^ 2 * 12); printf "%dm,%dMi\n", cpu * 750, cpu * 640 * 2 ^ int(rand() * 4)' |
  packsketch add pods -
show estimate pods

echo
echo "== Vector scheduling: jobs that use processor and disk time, on 50 machines"
packsketch create jobs --capacity cpu=1,disk=1 --machines 50 >/dev/null
generate cpu,disk 'printf "%.3f,%.3f\n", -60 * log(1 - rand() * 0.9999), 100 * rand() ^ 3' | packsketch add jobs -
show estimate jobs

echo
echo "== What if the pods grow by half, and each node keeps one core for itself?"
show estimate pods --growth 1.5 --reserved cpu=1

echo
echo "Try it with grpcurl:"
echo "  grpcurl -plaintext -d '{\"name\": \"pods\"}' $PACKSKETCH_SERVER packsketch.v1.SummaryService/Estimate"
if [ "${2:-}" = --keep ]; then
  echo "Browse it at http://$PACKSKETCH_SERVER/ and scrape /metrics there, until you press Ctrl-C."
  wait "$server"
else
  echo "The server stops now. \`make demo KEEP=1\` leaves it up, to try that line or to browse it."
fi
