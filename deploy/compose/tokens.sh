#!/bin/sh
# tokens.sh FOLDER: makes the tokens of Prometheus and the demo feed, if they are missing.
set -eu
. "$(dirname "$0")/once.sh"

now=$(date +%s)  # a lost file's token may still hold the plain name
once "$1/prometheus/token" faultlens token create --name "prometheus-$now" --role reader
# Making and resetting a plant is an admin's work.
once "$1/feed/token" faultlens token create --name "feed-$now" --role admin --plant demo-flight
