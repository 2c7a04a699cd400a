//! Files and live interfaces, turned into timestamped frames.

mod file;
mod frame;
mod hardware;
mod link;
mod outline;
mod pcapng_codes;
mod recorder;
#[cfg(target_os = "linux")]
mod ring;
mod sources;
#[cfg(test)]
pub(crate) mod testing;

pub(crate) use file::{CaptureError, Captures, FileFate};
pub(crate) use frame::{Frame, LinkType, Opening, Origin, PREVIEW, Record, Sink};
pub(crate) use link::{LinkHeader, tunnel_port};
pub(crate) use recorder::{Recorder, RecorderOptions, Recording, Redactor, Spot};
#[cfg(target_os = "linux")]
pub(crate) use ring::{InterfaceStatus, Interfaces, RingOptions, pin_to_core};
