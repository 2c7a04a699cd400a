//! Runs and installs other programs.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

/// Inside `target`, since the system's temporary folder may be too small for a load.
const SCRATCH: &str = env!("CARGO_TARGET_TMPDIR");

pub fn scratch() -> Result<TempDir> {
    Ok(TempDir::new_in(SCRATCH)?)
}

/// What a command that must succeed printed.
pub fn output_of(command: &mut Command) -> Result<String> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{command:?} failed: {complaint}");
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// Installs the Debian package of a program's name, if the program is missing.
pub fn install(program: &str) -> Result<()> {
    if Command::new(program).arg("--version").output().is_ok() {
        return Ok(());
    }
    eprintln!("installing {program}");
    for arguments in [&["update"][..], &["install", "-y", program]] {
        output_of(Command::new("apt-get").env("DEBIAN_FRONTEND", "noninteractive").args(arguments))
            .with_context(|| format!("install {program}, or run this as root on Debian"))?;
    }
    Ok(())
}

/// A Python of the benchmark's own that has this package.
pub fn python_with(package: &str) -> Result<PathBuf> {
    let environment = Path::new(SCRATCH).join("speed-venv");
    let pip = environment.join("bin/pip");
    if !pip.exists() {
        output_of(Command::new("python3").args(["-m", "venv"]).arg(&environment))?;
    }
    output_of(Command::new(pip).args(["install", package]))?;
    Ok(environment.join("bin/python"))
}

/// Builds an example of the protocols crate, optimised if this program is.
pub fn protocols_example(name: &str) -> Result<PathBuf> {
    let profile = if cfg!(debug_assertions) { "dev" } else { "release" };
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--package", "ordertap-protocols", "--message-format", "json"]);
    let messages = output_of(cargo.args(["--profile", profile, "--example", name]))?;
    let executable = |line| {
        Some(serde_json::from_str::<serde_json::Value>(line).ok()?["executable"].as_str()?.into())
    };
    messages.lines().find_map(executable).context("cargo named no executable")
}
