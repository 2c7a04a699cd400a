# shellcheck shell=bash
# The dissectors that tests/tshark.rs compares our decoders with.
apt_install tshark
