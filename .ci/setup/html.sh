# shellcheck shell=bash
# The browser that tests/html.rs loads the statement in.
apt_install chromium
