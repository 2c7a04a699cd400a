//! One input, known from its first bytes: what it is, and where it belongs in time.
//!
//! A file is closed again after that look, so that thousands cost no descriptors. A pipe cannot be
//! read twice, and stays open.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::binary_file::BinaryFile;
use super::compression::Stream;
use super::content::Content;
use super::error::Cause;
use super::format::Format;
use super::name;
use super::reader::{MAX_SECTIONS, Reader, SectionStart};
use super::rotation::Glance;
use super::scan::Discard;
use super::stored::{Scratch, Stored};
use crate::capture::sources::Sources;
use crate::capture::{Origin, Sink};
use crate::model::{Day, Quality, Timestamp};

/// How much of an input is looked at to tell its format.
const HEAD_BYTES: usize = 16 << 10;
/// A file under this size is not worth starting a thread for.
const SMALL_FILE_BYTES: u64 = 1 << 20;

/// How an input begins. Inputs are ranked by this, which owes nothing to their names.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Start {
    /// Of the earliest frame. `None` if there is no frame.
    pub time: Option<Timestamp>,
    /// The next time that differs, and a checksum of the frames before it. Where a rotation falls
    /// inside a burst with one timestamp, the file that holds nothing else sorts first.
    then: Option<(Timestamp, u32)>,
}

/// `T` is what has been reading the pipe.
pub(super) enum Place<T> {
    Stored(Stored),
    Pipe(Box<T>),
}

impl<T> Place<T> {
    pub fn stored(&self) -> Option<&Stored> {
        match self {
            Self::Stored(stored) => Some(stored),
            Self::Pipe(_) => None,
        }
    }

    fn is_worth_a_thread(&self) -> bool {
        self.stored().is_none_or(|stored| stored.len >= SMALL_FILE_BYTES)
    }

    fn try_clone(&self) -> Option<Self> {
        self.stored().cloned().map(Self::Stored)
    }
}

/// What every look at an input needs.
#[derive(Default)]
pub(super) struct Probe {
    /// That of the BinaryFILEs, in place of what their names say.
    pub date: Option<Day>,
    pub sources: Sources,
    pub progress: Arc<AtomicU64>,
}

pub(super) enum Input {
    Packets(PacketFile),
    Itch(ItchFile),
}

impl Probe {
    pub fn stored(&self, name: &str, stored: Stored) -> Result<Input, Cause> {
        // A file's bytes count as progress when they are read for good.
        self.look(Content::open(name, &stored, &Arc::default())?, Some(stored))
    }

    pub fn pipe(&self, name: &str, raw: Stream) -> Result<Input, Cause> {
        self.look(Content::new(name, raw, &self.progress)?, None)
    }

    fn look(&self, mut content: Content, stored: Option<Stored>) -> Result<Input, Cause> {
        let (name, window) = (content.name.clone(), &mut content.window);
        window.fill_to(HEAD_BYTES);
        let format = Format::recognise(window.bytes());
        let format = format.map_err(|cause| match (cause, window.take_failure()) {
            (_, Some(error)) if error.raw_os_error().is_some() => Cause::Io(error),
            (Cause::Empty, Some(error)) => Cause::BrokenStart(format!("decompression: {error}")),
            (cause, _) => cause,
        })?;
        let Format::BinaryFile(version) = format else {
            let sources = self.sources.of(&name);
            let mut reader = Reader::new(content, sources.clone());
            let (start, place) = match stored {
                Some(stored) => (Start::of(reader)?, Place::Stored(stored)),
                None => (Start { time: reader.start()?, then: None }, Place::Pipe(reader.into())),
            };
            return Ok(Input::Packets(PacketFile {
                name,
                source: 0,
                start,
                place,
                sources,
                part: None,
                strays: Vec::new(),
            }));
        };
        let path = Path::new(&name);
        let day = self.date.map_or_else(|| name::date(path), Ok)?;
        let head = window.bytes();
        Ok(Input::Itch(ItchFile {
            file: BinaryFile::new(version, day, name::venue(path)),
            start: day.start().plus(version.first_time_of_day(head)),
            starts_messages: version.starts_messages(head),
            ends_day: true,
            fingerprint: crc32fast::hash(head),
            place: stored.map_or_else(|| Place::Pipe(content.into()), Place::Stored),
            source: 0,
            name,
        }))
    }
}

/// A pcap or pcapng file, or one section of it.
pub(super) struct PacketFile {
    pub name: String,
    /// Its `Origin::source`.
    pub source: u32,
    pub start: Start,
    pub place: Place<Reader>,
    sources: Sources,
    part: Option<Part>,
    strays: Vec<u64>,
}

/// A section that is read apart from the others in its file.
#[derive(Clone, Copy)]
struct Part {
    start: SectionStart,
    was_compressed: bool,
}

impl PacketFile {
    /// `None` for a pipe.
    pub fn try_clone(&self) -> Option<Self> {
        Some(self.at(self.place.stored()?.clone(), self.part))
    }

    fn at(&self, stored: Stored, part: Option<Part>) -> Self {
        let (name, sources) = (self.name.clone(), self.sources.clone());
        Self {
            name,
            sources,
            place: Place::Stored(stored),
            part,
            strays: self.strays.clone(),
            ..*self
        }
    }

    /// For a pass that only looks. `None` for a pipe, or a file that can no longer be opened.
    pub fn reread(&self) -> Option<Reader> {
        self.try_clone()?.open(&Arc::default(), false).ok()
    }

    /// Makes its first or last frame take its neighbour's time.
    pub fn disbelieve(&mut self, number: u64) {
        self.strays.push(number);
        self.start = self.reread().and_then(|reader| Start::of(reader).ok()).unwrap_or(self.start);
    }

    /// With `has_spare_core`, reading overlaps with whatever the sink does.
    pub fn open(self, progress: &Arc<AtomicU64>, has_spare_core: bool) -> Result<Reader, Cause> {
        let reads_ahead = has_spare_core && self.place.is_worth_a_thread();
        let mut reader = match self.place {
            Place::Pipe(reader) => *reader,
            Place::Stored(stored) => {
                Reader::new(Content::open(&self.name, &stored, progress)?, self.sources)
            }
        };
        (reader.origin.source, reader.strays) = (self.source, self.strays);
        if let Some(Part { start, was_compressed }) = self.part {
            (reader.origin.number, reader.content.offset) = (start.frames_before, start.offset);
            reader.content.is_compressed = was_compressed;
            reader.await_interfaces();
        }
        if reads_ahead {
            reader.content.window.read_ahead();
        }
        Ok(reader)
    }

    /// Reads the whole file, and if its frames come out of order, gives each of its sections as an
    /// input to be merged. Where that fails the file stays whole, and its reading tells what is wrong.
    pub fn sections(&self, scratch: &mut Scratch) -> Option<Vec<Self>> {
        let mut reader = self.part.is_none().then(|| self.reread())??;
        reader.read_until(Timestamp::MAX, &mut Discard).ok()?;
        let (starts, was_compressed) = (&reader.sections, reader.content.is_compressed);
        if !reader.was_out_of_order() || starts.len() == MAX_SECTIONS {
            return None;
        }
        let stored = self.place.stored()?;
        let pieces = if let [_] = starts[..] {
            vec![stored.clone()]
        } else {
            let unpacked = scratch.unpack(stored).ok().filter(|it| it.damage.is_none())?;
            let ends = starts.iter().skip(1).map(|next| next.offset).chain([u64::MAX]);
            starts
                .iter()
                .zip(ends)
                .map(|(start, end)| unpacked.content.slice(start.offset..end))
                .collect()
        };
        let section = |(stored, &start)| {
            let section = self.at(stored, Some(Part { start, was_compressed }));
            Some(Self { start: Start::of(section.reread()?).ok()?, ..section })
        };
        pieces.into_iter().zip(starts).map(section).collect()
    }
}

/// A BinaryFILE.
pub(super) struct ItchFile {
    pub name: String,
    /// Its `Origin::source`.
    pub source: u32,
    pub start: Timestamp,
    pub place: Place<Content>,
    pub file: BinaryFile,
    /// Whether it opens with the start-of-messages event.
    pub starts_messages: bool,
    /// Whether no later file goes on with its books.
    pub ends_day: bool,
    /// A checksum of the first bytes, by which copies are known.
    pub fingerprint: u32,
}

impl ItchFile {
    /// `None` for a pipe.
    pub fn try_clone(&self) -> Option<Self> {
        Some(Self { name: self.name.clone(), place: self.place.try_clone()?, ..*self })
    }

    /// Delivers every message.
    pub fn read(
        self,
        progress: &Arc<AtomicU64>,
        has_spare_core: bool,
        sink: &mut impl Sink,
    ) -> Result<(), Cause> {
        let Self { name, source, place, mut file, ends_day, .. } = self;
        let reads_ahead = has_spare_core && place.is_worth_a_thread();
        let mut content = match place {
            Place::Pipe(content) => *content,
            Place::Stored(stored) => Content::open(&name, &stored, progress)?,
        };
        if reads_ahead {
            content.window.read_ahead();
        }
        let mut origin = Origin { source, ..Origin::default() };
        let stop = loop {
            if let Some(stop) = file.deliver(&mut content.window, &mut origin, sink) {
                break stop;
            }
        };
        content.finish(stop, &format!("message {}", origin.number + 1), sink)?;
        if ends_day && !file.has_ended {
            let note = format!(
                "{name}: the day has no end: message {} is the last, and is not the end-of-messages \
                 event; if the file was cut, fetch it again",
                origin.number
            );
            sink.count_quality(Quality::ItchDaysWithoutEnd, 1, note);
        }
        Ok(())
    }
}

impl Start {
    /// The first time that differs from `time`.
    pub fn next_time(&self) -> Option<Timestamp> {
        self.then.map(|(time, _)| time)
    }

    fn of(mut reader: Reader) -> Result<Self, Cause> {
        let Some(time) = reader.start()? else { return Ok(Self::default()) };
        let mut glance = Glance::default();
        let next = reader.read_until(time, &mut glance)?;
        Ok(Self { time: Some(time), then: next.map(|next| (next, glance.checksum.finalize())) })
    }
}
