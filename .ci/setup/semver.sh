# shellcheck shell=bash
# .ci/semver needs this. It reads rustdoc's JSON, whose format changes with the toolchain, so a new
# Rust may need a newer version. Cargo installs it in ~/.cargo/bin, where the next run finds it.
semver_checks=0.51.0
if [ "$(cargo semver-checks --version 2>/dev/null)" != "cargo-semver-checks $semver_checks" ]; then
  # It runs once, so optimising it would cost more time than it saves.
  CARGO_PROFILE_DEV_DEBUG=false cargo install --locked --debug "cargo-semver-checks@$semver_checks" \
    --config 'profile.dev.package."*".opt-level=0'
fi
