# shellcheck shell=bash
# tests/book_peer.rs compares our ITCH book with this package's.
pip_install itch-book
