-- The service's database and its owner, who is no superuser.
\set ON_ERROR_STOP on
\set password `cat "$SERVICE_PASSWORD_FILE"`

CREATE ROLE faultlens LOGIN PASSWORD :'password';
CREATE DATABASE faultlens OWNER faultlens;
REVOKE ALL ON DATABASE faultlens FROM PUBLIC;
