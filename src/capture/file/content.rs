//! An open input after decompression, and what to say of the way in which it ended.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::compression::{Stream, decompress};
use super::error::Cause;
use super::scan::Stop;
use super::stored::Stored;
use super::window::Window;
use crate::capture::Sink;
use crate::model::Quality;

pub(super) struct Content {
    pub name: String,
    pub window: Window,
    pub is_compressed: bool,
    /// Where the window's first byte lies in the named file.
    pub offset: u64,
}

impl Content {
    /// `progress` counts the bytes of `raw`.
    pub fn new(name: &str, raw: Stream, progress: &Arc<AtomicU64>) -> io::Result<Self> {
        let (stream, is_compressed) = decompress(raw, Arc::clone(progress))?;
        Ok(Self { name: name.into(), window: Window::new(stream), is_compressed, offset: 0 })
    }

    pub fn open(name: &str, stored: &Stored, progress: &Arc<AtomicU64>) -> io::Result<Self> {
        Self::new(name, Box::new(stored.open()?), progress)
    }

    /// Tells `sink` if reading ended badly. `record` is the one at which it did, as "frame 7".
    #[cold]
    pub fn finish(&mut self, stop: Stop, record: &str, sink: &mut impl Sink) -> Result<(), Cause> {
        let failure = self.window.take_failure();
        let place = format!(
            "{}: {record} at byte {}{}",
            self.name,
            self.offset + self.window.offset(),
            if self.is_compressed { " after decompression" } else { "" },
        );
        let mut report = |quality, count: usize, what: &str| {
            sink.count_quality(quality, count as u64, format!("{place}: {what}"));
        };
        match (stop, failure) {
            (_, Some(error)) if error.raw_os_error().is_some() => return Err(Cause::Io(error)),
            (Stop::Damaged(why), _) => {
                report(Quality::FilesDamaged, 1, &format!("{why}; the rest was not read"));
            }
            (_, Some(error)) if error.kind() != ErrorKind::UnexpectedEof => {
                report(Quality::FilesDamaged, 1, &format!("decompression failed: {error}"));
            }
            (Stop::Inside { lacking }, _) => {
                let held = self.window.bytes().len();
                report(Quality::FilesCutShort, 1, &format!("the file ends {held} bytes into it"));
                if let Some(lacking) = lacking {
                    report(Quality::FileBytesLost, lacking, &format!("it lacks {lacking} bytes"));
                }
            }
            (_, Some(_)) => report(Quality::FilesCutShort, 1, "the compressed stream ends early"),
            (_, None) if self.window.offset() == 0 => {
                return Err(Cause::BrokenStart("it shrank while being read".into()));
            }
            (_, None) => {}
        }
        Ok(())
    }
}
