#!/bin/sh
# Runs a command, and then looks, while the allocation still stands, for the process named in the file `pid`.
"$@"
for _ in $(seq 50); do
    kill -0 "$(cat pid)" 2>/dev/null || { echo "the run is gone"; exit; }
    sleep 0.2
done
echo "the run lives on"
