# shellcheck shell=bash
# DuckDB reads the exported counters, and groff checks the manual page.
pip_install duckdb
apt_install groff-base
