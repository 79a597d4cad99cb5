#!/bin/sh
# nats.sh PASSWORD_FILE DATA_FOLDER PORT HOST: runs NATS with JetStream, and the one user faultlens.
set -eu
umask 077
conf=$(mktemp)

cat >"$conf" <<END
listen: "$4:$3"
jetstream {store_dir: "$2"}
authorization {user: faultlens, password: "$(cat "$1")"}
END
exec nats-server -c "$conf"
