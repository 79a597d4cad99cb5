#!/bin/sh
# broker_password.sh FILE: makes a broker's password, if it is missing.
set -eu
. "$(dirname "$0")/once.sh"

once "$1" python -c "import secrets; print(secrets.token_hex(16))"
