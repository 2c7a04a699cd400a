# shellcheck shell=bash
# apt_install PACKAGE...: installs the Debian packages that are missing.
apt_install() {
  dpkg --status "$@" >/dev/null 2>&1 && return
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@" >/dev/null
}

# pip_install PACKAGE...: installs into the Python that the tests find as $ORDERTAP_TEST_PYTHON.
export ORDERTAP_TEST_PYTHON="$PWD/target/venv/bin/python"
pip_install() {
  [ -x "$ORDERTAP_TEST_PYTHON" ] || python3 -m venv target/venv
  "$ORDERTAP_TEST_PYTHON" -m pip install --quiet --disable-pip-version-check "$@"
}
