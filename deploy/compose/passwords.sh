#!/bin/sh
# passwords.sh FOLDER: makes the passwords that are missing, and hands each to those who need it.
set -eu
. "$(dirname "$0")/once.sh"
cd "$1"

for name in postgres/postgres postgres/faultlens postgres/dashboards grafana/admin; do
  once "$name" python -c "import secrets; print(secrets.token_hex(16))"
done
cp postgres/dashboards grafana/dashboards

umask 077  # libpq ignores a password file that others can read
echo "*:*:*:faultlens:$(cat postgres/faultlens)" >service/pgpass
