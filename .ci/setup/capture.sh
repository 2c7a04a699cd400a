# shellcheck shell=bash
# The ring's tests make veth pairs in network namespaces of their own. tcpdump reads a recording,
# and Wireshark's editcap writes pcapng.
apt_install iproute2 tcpdump wireshark-common
