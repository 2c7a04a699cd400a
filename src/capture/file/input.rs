//! One input, known from its first bytes: what it is, and where it belongs in time.
//!
//! A file is closed again after that look, so that thousands cost no descriptors. A pipe cannot be
//! read twice, and stays open.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::compression::{Stream, decompress};
use super::error::Cause;
use super::format::Format;
use super::name;
use super::pcapng::MAX_BLOCK_BYTES;
use super::scan::{Scan, Stop};
use super::window::Window;
use crate::capture::sources::Sources;
use crate::capture::{Frame, Origin, Record, Sink};
use crate::model::{Day, Quality, Timestamp};

/// The path that stands for standard input.
pub(super) const STANDARD_INPUT: &str = "-";
/// How much of an input is looked at, unless its first frame lies further in.
const HEAD_BYTES: usize = 16 << 10;

/// How an input begins. Inputs are ranked by this, which owes nothing to their names.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Start {
    /// Of the first frame. `None` if no frame has a time.
    pub time: Option<Timestamp>,
    /// The next time that differs, and a checksum of the frames before it. Where a rotation falls
    /// inside a burst with one timestamp, the file that holds nothing else sorts first.
    then: Option<(Timestamp, u32)>,
}

pub(super) enum Place {
    File { path: PathBuf, len: u64 },
    Pipe(Window),
}

pub(super) struct Input {
    pub name: String,
    pub place: Place,
    /// The parser as it stands before the first record.
    pub format: Format,
    pub is_compressed: bool,
    pub start: Start,
    /// A checksum of the first bytes, by which copies are known.
    pub fingerprint: u32,
}

impl Input {
    /// `None` for a pipe.
    pub fn try_clone(&self) -> Option<Self> {
        let Place::File { path, len } = &self.place else { return None };
        let place = Place::File { path: path.clone(), len: *len };
        Some(Self { name: self.name.clone(), place, format: self.format.clone(), ..*self })
    }

    pub fn probe(
        path: &Path,
        date: Option<Day>,
        progress: &Arc<AtomicU64>,
        sources: &Sources,
    ) -> Result<Self, Cause> {
        let (raw, len): (Stream, _) = if path == Path::new(STANDARD_INPUT) {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            (Box::new(file), metadata.is_file().then_some(metadata.len()))
        };
        Self::probe_stream(raw, len, path, date, progress, sources)
    }

    /// With no `len`, the stream is kept and `path` only names it.
    pub fn probe_stream(
        raw: Stream,
        len: Option<u64>,
        path: &Path,
        date: Option<Day>,
        progress: &Arc<AtomicU64>,
        sources: &Sources,
    ) -> Result<Self, Cause> {
        // A file's bytes count when they are read for good.
        let progress = if len.is_some() { Arc::default() } else { Arc::clone(progress) };
        let (stream, is_compressed) = decompress(raw, progress)?;
        let mut window = Window::new(stream);
        window.fill_to(HEAD_BYTES);
        let fingerprint = crc32fast::hash(window.bytes());
        let recognised = Format::recognise(window.bytes(), sources.of(&shown_name(path)), || {
            date.map_or_else(|| name::date(path), Ok)
        });
        let mut format = recognised.map_err(|cause| match (cause, window.take_failure()) {
            (_, Some(error)) if error.raw_os_error().is_some() => Cause::Io(error),
            (Cause::Empty, Some(error)) => Cause::BrokenStart(format!("decompression: {error}")),
            (cause, _) => cause,
        })?;
        let start = find_start(&format, &mut window)?;
        if let Format::Pcapng(pcapng) = &mut format {
            pcapng.last_time = start.time.unwrap_or_default();
        }
        let place = match len {
            Some(len) => Place::File { path: path.to_owned(), len },
            None => Place::Pipe(window),
        };
        Ok(Self { name: shown_name(path), place, format, is_compressed, start, fingerprint })
    }
}

impl Place {
    /// A window on the input's first byte.
    pub fn open(self, progress: &Arc<AtomicU64>) -> io::Result<Window> {
        match self {
            Self::Pipe(window) => Ok(window),
            Self::File { path, .. } => {
                let (stream, _) = decompress(Box::new(File::open(path)?), Arc::clone(progress))?;
                Ok(Window::new(stream))
            }
        }
    }
}

pub(super) fn shown_name(path: &Path) -> String {
    if path == Path::new(STANDARD_INPUT) { "standard input".into() } else { name::printable(path) }
}

fn find_start(format: &Format, window: &mut Window) -> Result<Start, Cause> {
    if let Format::BinaryFile(file) = format {
        let time = file.day.start().plus(file.version.first_time_of_day(window.bytes()));
        return Ok(Start { time: Some(time), then: None });
    }
    loop {
        let head = window.bytes();
        let mut scan = Scan { rest: &head[format.header_len()..], origin: Origin::default() };
        let mut finder = StartFinder::default();
        let stop = format.clone().parse(&mut scan, Timestamp::MAX, &mut finder);
        let (len, has_no_header) = (head.len(), scan.rest.len() == head.len());
        match stop {
            Stop::Damaged(why) if has_no_header => return Err(Cause::BrokenStart(why)),
            Stop::Damaged(_) => return Ok(finder.start),
            _ if finder.start.time.is_some() || len > MAX_BLOCK_BYTES => return Ok(finder.start),
            _ => window.fill_to(len * 2),
        };
        match window.bytes().len() == len {
            true if has_no_header => {
                return Err(Cause::BrokenStart("it ends inside its section header".into()));
            }
            true => return Ok(finder.start),
            false => {}
        }
    }
}

#[derive(Default)]
struct StartFinder {
    start: Start,
    checksum: crc32fast::Hasher,
}

impl Sink for StartFinder {
    fn frame(&mut self, frame: &Frame<'_>) {
        // The greatest time is that of frames which have none.
        if self.start.then.is_some() || frame.time == Timestamp::MAX {
            return;
        }
        if *self.start.time.get_or_insert(frame.time) == frame.time {
            self.checksum.update(frame.bytes);
        } else {
            self.start.then = Some((frame.time, self.checksum.clone().finalize()));
        }
    }

    fn record(&mut self, _: &Record<'_>) {}

    fn oddity(&mut self, _: Quality, _: u64, _: String) {}
}
