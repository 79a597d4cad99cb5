#!/bin/sh
# mosquitto.sh PASSWORD_FILE DATA_FOLDER PORT HOST: runs Mosquitto, with the one user faultlens.
set -eu
umask 077
folder=$(mktemp -d)

echo "faultlens:$(cat "$1")" >"$folder/passwords"
mosquitto_passwd -U "$folder/passwords"  # hashes it in place

cat >"$folder/conf" <<END
user $(id -un)
listener $3 $4
password_file $folder/passwords
set_tcp_nodelay true
persistence true
persistence_location $2/
autosave_interval 60
# By default it would drop all but 1,000 of the messages that wait for the service.
max_queued_messages 0
max_queued_bytes 1000000000
END
exec mosquitto -c "$folder/conf"
