//! The capturing program: frames in, capture files out, in constant memory.
//!
//! Recording a frame cannot fail. The first write error is kept for `check` and `finish`.

mod format;
mod sink;

use std::io;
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
/// Each later file is twice as long, so a large capture still makes few.
const FRAMES_IN_FIRST_ROTATED_FILE: u32 = 16;

/// A frame on its way into the capture.
pub(super) struct Frame<'a> {
    pub time: Timestamp,
    pub link: Link,
    pub is_multicast: bool,
    pub bytes: &'a [u8],
    /// How many of the last bytes the snap length leaves out.
    pub cut: usize,
}

/// The files of one capturing program, of which one is open.
struct Series<'a> {
    name: &'static str,
    format: Format,
    sink: Option<Sink<'a>>,
    buffer: Vec<u8>,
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
            self.sink = Some(Sink::create(files, &name, accidents)?);
            (self.files, self.frames_in_file) = (self.files + 1, 0);
            self.format.header(&mut self.buffer);
            return Ok(());
        };
        if self.buffer.len() >= WRITE_BYTES {
            sink.write(&self.buffer)?;
            self.buffer.clear();
        }
        if accidents.has(Accident::Sections)
            && self.frames_in_file.is_multiple_of(FRAMES_PER_SECTION)
        {
            self.format.next_section();
            self.format.header(&mut self.buffer);
        }
        Ok(())
    }

    fn close(&mut self) -> io::Result<()> {
        let Some(mut sink) = self.sink.take() else { return Ok(()) };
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
        let series = names.iter().map(|name| Series {
            name,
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
        let index = if frame.is_multicast { self.series.len() - 1 } else { 0 };
        let series = &mut self.series[index];
        self.error = series.make_room(&mut self.files, self.accidents).err();
        series.format.record(&mut series.buffer, frame.time, frame.link, frame.bytes, frame.cut);
        series.buffer.truncate(series.buffer.len() - unwritten);
        series.frames_in_file = series.frames_in_file.wrapping_add(1);
        self.frames += 1;
    }

    pub fn check(&mut self) -> io::Result<()> {
        self.error.take().map_or(Ok(()), Err)
    }

    /// Returns the files that were written to a folder.
    pub fn finish(mut self) -> io::Result<Vec<PathBuf>> {
        self.check()?;
        self.series.iter_mut().try_for_each(Series::close)?;
        Ok(self.files.created)
    }
}
