# shellcheck shell=bash
# The tests start throw-away clusters of their own on loopback, and make certificates for them.
apt_install postgresql openssl
ORDERTAP_TEST_POSTGRES_BIN=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort --version-sort | tail -n 1)
export ORDERTAP_TEST_POSTGRES_BIN
