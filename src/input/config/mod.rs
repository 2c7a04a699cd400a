//! The tap's configuration as TOML, both ways.

mod read;
mod write;

pub(crate) use read::read_config;
pub(crate) use write::write_config;

#[cfg(test)]
mod tests;
