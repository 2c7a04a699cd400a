# shellcheck shell=bash
# apt_install PACKAGE...: installs the Debian packages that are missing.
apt_install() {
  local states
  # dpkg also knows packages that were removed, so its exit code is not enough.
  states=$(dpkg-query --show --showformat '${db:Status-Status}\n' "$@" 2>/dev/null) &&
    [ "$(sort --unique <<<"$states")" = installed ] && return
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@" >/dev/null
}

# pip_install PACKAGE...: installs into the Python that the tests find as $ORDERTAP_TEST_PYTHON.
export ORDERTAP_TEST_PYTHON="$PWD/target/venv/bin/python"
pip_install() {
  if [ ! -x target/venv/bin/pip ]; then
    python3 -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
    python3 -m venv target/venv
  fi
  "$ORDERTAP_TEST_PYTHON" -m pip install --quiet --disable-pip-version-check "$@"
}
