//! Reads one input from start to end, and says what was wrong with it.

use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::error::{CaptureError, Cause};
use super::format::Format;
use super::input::{Input, Place};
use super::scan::{Scan, Stop};
use super::window::Window;
use crate::capture::{Origin, Sink};
use crate::model::{Quality, Timestamp};

/// A file under this size is not worth starting a thread for.
const SMALL_FILE_BYTES: u64 = 1 << 20;

pub(super) struct Reader {
    name: String,
    format: Format,
    window: Window,
    is_compressed: bool,
    origin: Origin,
}

impl Reader {
    /// With `has_spare_core`, reading overlaps with whatever the sink does.
    pub fn open(
        input: Input,
        source: u32,
        progress: &Arc<AtomicU64>,
        has_spare_core: bool,
    ) -> Result<Self, CaptureError> {
        let Input { name, place, format, is_compressed, .. } = input;
        let is_small = matches!(place, Place::File { len, .. } if len < SMALL_FILE_BYTES);
        let mut window = place.open(progress).map_err(|error| Cause::Io(error).of(&name))?;
        if !window.fill_to(format.header_len()) {
            return Err(Cause::BrokenStart("it shrank while being read".into()).of(&name));
        }
        window.consume(format.header_len());
        if has_spare_core && !is_small {
            window.read_ahead();
        }
        Ok(Self {
            name,
            format,
            window,
            is_compressed,
            origin: Origin { source, interface: 0, number: 0 },
        })
    }

    /// Delivers frames up to the first that is later than `until`, and returns that one's time.
    /// `None` means that the input is finished.
    #[inline]
    pub fn read_until(
        &mut self,
        until: Timestamp,
        sink: &mut impl Sink,
    ) -> Result<Option<Timestamp>, CaptureError> {
        loop {
            let bytes = self.window.bytes();
            let mut scan = Scan { rest: bytes, origin: self.origin };
            let stop = self.format.parse(&mut scan, until, sink);
            self.origin = scan.origin;
            self.window.consume(bytes.len() - scan.rest.len());
            match stop {
                Stop::Later(time) => return Ok(Some(time)),
                Stop::Boundary | Stop::Inside { .. } if self.window.refill() => {}
                _ => return self.finish(stop, sink).map(|()| None).map_err(|c| c.of(&self.name)),
            }
        }
    }

    #[cold]
    fn finish(&mut self, stop: Stop, sink: &mut impl Sink) -> Result<(), Cause> {
        if let Format::Pcapng(pcapng) = &self.format {
            if let Some(link) = pcapng.unreadable_link() {
                return Err(Cause::UnknownLink(link.0));
            }
            for (quality, count) in [
                (Quality::CaptureDrops, pcapng.drops()),
                (Quality::UntimedFrames, pcapng.untimed_frames),
            ] {
                if count > 0 {
                    sink.oddity(
                        quality,
                        count,
                        format!("{}: {count} {}", self.name, quality.meaning()),
                    );
                }
            }
        }
        let failure = self.window.take_failure();
        let mut report = |quality, count: usize, what: &str| {
            sink.oddity(quality, count as u64, format!("{}: {}: {what}", self.name, self.place()));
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
            (_, None) => {}
        }
        Ok(())
    }

    /// The record that reading has come to.
    fn place(&self) -> String {
        format!(
            "{} {} at byte {}{}",
            if self.format.is_binary_file() { "message" } else { "frame" },
            self.origin.number + 1,
            self.window.offset(),
            if self.is_compressed { " after decompression" } else { "" },
        )
    }
}
