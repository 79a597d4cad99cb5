-- A role that reads the public views and nothing else: Grafana runs any SQL that its users send.
-- Safe to run again.
--
--   READER_PASSWORD=... psql --set=reader=dashboards --file=reader.sql postgresql://HOST/faultlens
\set ON_ERROR_STOP on
\getenv password READER_PASSWORD

BEGIN;
SELECT format('CREATE ROLE %I', :'reader')
WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = :'reader') \gexec
ALTER ROLE :"reader" LOGIN PASSWORD :'password' CONNECTION LIMIT 20;
ALTER ROLE :"reader" SET default_transaction_read_only = on;
ALTER ROLE :"reader" SET statement_timeout = '60s';
-- Compiling a panel's query takes longer than it saves.
ALTER ROLE :"reader" SET jit = off;

GRANT CONNECT ON DATABASE :"DBNAME" TO :"reader";
GRANT SELECT ON results, alarms, fields TO :"reader";
COMMIT;
