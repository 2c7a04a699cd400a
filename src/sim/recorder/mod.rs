//! The capturing program: frames in, capture files out, in constant memory.
//!
//! Recording a frame cannot fail. The first write error is kept for `check` and `finish`.

mod format;
mod sink;

use std::io::{self, Write};
use std::mem;
use std::path::PathBuf;

use format::Format;
pub(super) use format::Link;
pub(super) use sink::Files;
pub(crate) use sink::Output;
use sink::Sink;

use super::{Accident, Accidents};
use crate::model::Timestamp;

/// The size of a pipe's buffer.
const WRITE_BYTES: usize = 1 << 16;
const FRAMES_PER_SECTION: u32 = 97;
/// How long a capturing program reads one interface before it turns to the next.
const NANOS_PER_TURN: u64 = 5_000_000;
/// Each later file is twice as long, so a large capture still makes few.
const FRAMES_IN_FIRST_ROTATED_FILE: u32 = 16;

/// A frame on its way into the capture.
pub(super) struct Frame<'a> {
    pub time: Timestamp,
    pub link: Link,
    pub is_feed: bool,
    pub bytes: &'a [u8],
    /// How many of the last bytes the snap length leaves out.
    pub cut: usize,
}

/// The files of one capturing program, of which one is open.
struct Series<'a> {
    name: String,
    format: Format,
    is_archived: bool,
    sink: Option<Sink<'a>>,
    buffer: Vec<u8>,
    /// The records of the feeds' interfaces, which wait for their turn.
    waiting: Vec<u8>,
    turn: u64,
    files: u32,
    frames_in_file: u32,
}

impl<'a> Series<'a> {
    fn make_room(&mut self, files: &mut Files<'a>, accidents: Accidents) -> io::Result<()> {
        let rotated = accidents.has(Accident::Rotated);
        if rotated && self.frames_in_file >> self.files >= FRAMES_IN_FIRST_ROTATED_FILE {
            self.close()?;
        }
        let Some(sink) = &mut self.sink else {
            // A ring of files that has wrapped: neither text nor number order is time order.
            let number = rotated.then(|| format!("-{}", (self.files * 7 + 9) % 32));
            let (number, extension) = (number.unwrap_or_default(), self.format.extension());
            let name = format!("{}{number}.{extension}", self.name);
            self.sink = Some(if self.is_archived {
                Sink::archive(files, name)?
            } else {
                Sink::create(files, &name, accidents)?
            });
            (self.files, self.frames_in_file) = (self.files + 1, 0);
            self.format.header(&mut self.buffer);
            return Ok(());
        };
        if self.buffer.len() >= WRITE_BYTES {
            sink.write(&self.buffer)?;
            self.buffer.clear();
        }
        let has_sections = accidents.has(Accident::Sections) || accidents.has(Accident::Joined);
        if has_sections && self.frames_in_file.is_multiple_of(FRAMES_PER_SECTION) {
            self.buffer.append(&mut self.waiting);
            self.format.next_section(&mut self.buffer);
        }
        Ok(())
    }

    fn record(&mut self, frame: &Frame<'_>, unwritten: usize, accidents: Accidents) {
        let mut out = &mut self.buffer;
        if accidents.has(Accident::InterfacesInTurns) {
            let turn = frame.time.0 / NANOS_PER_TURN;
            if mem::replace(&mut self.turn, turn) != turn || unwritten > 0 {
                out.append(&mut self.waiting);
            }
            if frame.is_feed {
                out = &mut self.waiting;
            }
        }
        self.format.record(out, frame);
        out.truncate(out.len() - unwritten);
        self.frames_in_file = self.frames_in_file.wrapping_add(1);
    }

    fn close(&mut self) -> io::Result<()> {
        let Some(mut sink) = self.sink.take() else { return Ok(()) };
        self.buffer.append(&mut self.waiting);
        sink.write(&self.buffer)?;
        self.buffer.clear();
        sink.finish()
    }
}

pub(super) struct Recorder<'a> {
    accidents: Accidents,
    files: Files<'a>,
    /// One, or those of order entry and of the feeds.
    series: Vec<Series<'a>>,
    frames: u64,
    error: Option<io::Error>,
}

impl<'a> Recorder<'a> {
    pub fn new(output: Output<'a>, accidents: Accidents) -> Self {
        let apart = accidents.has(Accident::FeedsApart);
        let names: &[_] = if apart { &["orders", "feeds"] } else { &["capture"] };
        let series = names.iter().map(|&name| Series {
            name: String::from(name),
            is_archived: false,
            waiting: Vec::new(),
            turn: 0,
            format: Format::new(accidents),
            sink: None,
            buffer: Vec::new(),
            files: 0,
            frames_in_file: 0,
        });
        let (files, series) = (Files::new(output), series.collect());
        Self { accidents, files, series, frames: 0, error: None }
    }

    pub fn frames(&self) -> u64 {
        self.frames
    }

    /// Records a frame, less the last `unwritten` bytes of its record.
    pub fn record(&mut self, frame: &Frame<'_>, unwritten: usize) {
        if self.error.is_some() {
            return;
        }
        let index = if frame.is_feed { self.series.len() - 1 } else { 0 };
        let series = &mut self.series[index];
        self.error = series.make_room(&mut self.files, self.accidents).err();
        series.record(frame, unwritten, self.accidents);
        self.frames += 1;
    }

    /// Goes on in new files, if the rest of the capture is to be stored in another way.
    pub fn begin_afternoon(&mut self) {
        let [archive, other_format] =
            [Accident::Archive, Accident::OtherFormat].map(|accident| self.accidents.has(accident));
        for series in self.series.iter_mut().filter(|_| archive || other_format) {
            self.error = self.error.take().or(series.close().err());
            series.name += "-pm";
            series.is_archived = archive;
            if other_format {
                series.format.change_to_snoop();
            }
        }
    }

    pub fn check(&mut self) -> io::Result<()> {
        self.error.take().map_or(Ok(()), Err)
    }

    /// Returns what to replay: the files in a folder, or the folder if not all are captures.
    pub fn finish(mut self) -> io::Result<Vec<PathBuf>> {
        self.check()?;
        self.series.iter_mut().try_for_each(Series::close)?;
        if self.accidents.has(Accident::Readme) {
            self.files
                .create("README.txt")?
                .write_all(b"Captured beside the matching engine.\n")?;
        }
        let has_others =
            self.accidents.has(Accident::Readme) || self.accidents.has(Accident::OtherFormat);
        let folder = self.files.folder().filter(|_| has_others);
        Ok(folder.map_or(self.files.created, |folder| vec![folder.into()]))
    }
}
