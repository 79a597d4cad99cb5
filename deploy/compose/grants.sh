#!/bin/sh
# grants.sh FOLDER: lets Grafana read the views. It runs at each start, as an upgrade may add one.
set -eu

PGPASSWORD=$(cat "$1/postgres/postgres")
READER_PASSWORD=$(cat "$1/postgres/dashboards")
export PGPASSWORD READER_PASSWORD
exec psql --no-psqlrc --set=reader=dashboards --file="$(dirname "$0")/../postgres/reader.sql"
