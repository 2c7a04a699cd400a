//! Why live capture cannot start or go on.

use std::io;

#[derive(Debug, thiserror::Error)]
pub(crate) enum RingError {
    #[error(
        "{0}: no permission to capture; run as root, or grant CAP_NET_RAW (`setcap cap_net_raw=ep` \
         on the program, or AmbientCapabilities in its systemd unit)"
    )]
    NotPermitted(String),
    #[error("there is no interface named `{}`; `ip -brief link` lists them", .0.escape_debug())]
    NoSuchInterface(String),
    #[error("{0}: hardware type {1} is none of Ethernet, loopback and raw IP")]
    UnknownHardware(String, u16),
    #[error("{interface}: cannot {action}: {error}")]
    System { interface: String, action: &'static str, error: io::Error },
    #[error("cannot pin to core {0}: it does not exist, or this process may not use it")]
    NoSuchCore(usize),
}

impl RingError {
    /// For `map_err`.
    pub(super) fn failing(interface: &str, action: &'static str) -> impl FnOnce(io::Error) -> Self {
        move |error| Self::System { interface: interface.to_owned(), action, error }
    }
}
