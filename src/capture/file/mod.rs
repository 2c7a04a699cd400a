//! Capture files: pcap, pcapng and BinaryFILE, plain or compressed, merged by time.
//!
//! Files are streamed in bounded memory. An input that cannot be used is an error; one that goes
//! bad part of the way gives all that is whole, and then a quality counter with the place.

mod binary_file;
mod compression;
mod error;
mod format;
mod input;
mod merge;
mod name;
mod pcap;
mod pcapng;
mod reader;
mod scan;
mod survey;
#[cfg(test)]
mod tests;
mod window;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

pub(crate) use error::CaptureError;

use super::Sink;
use super::sources::Sources;
use crate::model::{Config, Day, Quality, Timestamp};
use error::Cause;
use input::{Input, Place};
use survey::Survey;

/// Inputs that have been recognised and put in order, and are yet to be read.
pub(crate) struct Captures {
    /// In order of their starts, each with its place in `names`.
    inputs: Vec<(u32, Input)>,
    names: Arc<[String]>,
    /// The files in folders that will not be read, and why.
    left_out: Vec<(Quality, String)>,
    progress: Arc<AtomicU64>,
    sources: Sources,
}

impl Captures {
    /// Each path is a file, a pipe, a folder to search at any depth, or `-` for standard input.
    /// `date` is that of the BinaryFILEs, in place of what their names say.
    pub fn configured(
        paths: &[PathBuf],
        date: Option<Day>,
        config: &Config,
    ) -> Result<Self, CaptureError> {
        let sources = Sources::new(&config.sources);
        let Survey { mut inputs, left_out, progress, .. } =
            Survey::of(paths, date, sources.clone())?;
        inputs.sort_by(|a, b| {
            let by_name = || name::natural_order(&a.name).cmp(&name::natural_order(&b.name));
            a.start.cmp(&b.start).then_with(by_name)
        });
        check_binary_files(&inputs)?;
        let names = inputs.iter().map(|input| input.name.clone()).collect();
        Ok(Self { inputs: (0..).zip(inputs).collect(), names, left_out, progress, sources })
    }

    /// With no configuration.
    #[cfg(test)]
    pub fn open(paths: &[PathBuf], date: Option<Day>) -> Result<Self, CaptureError> {
        Self::configured(paths, date, &Config::default())
    }

    /// One for each source in the configuration that is none of the inputs.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.sources.warnings()
    }

    /// One capture that is held in memory.
    pub fn from_memory(name: &str, bytes: Vec<u8>) -> Result<Self, CaptureError> {
        let (stream, progress) = (Box::new(std::io::Cursor::new(bytes)), Arc::default());
        let input =
            Input::probe_stream(stream, None, name.as_ref(), None, &progress, &Sources::default())
                .map_err(|cause| cause.of(name))?;
        Ok(Self {
            inputs: vec![(0, input)],
            names: [name.into()].into(),
            left_out: Vec::new(),
            progress,
            sources: Sources::default(),
        })
    }

    /// Every input's name, at the index that is its `Origin::source`.
    pub fn names(&self) -> Vec<String> {
        self.names.to_vec()
    }

    /// If so, all the inputs are BinaryFILEs.
    pub fn has_binary_file(&self) -> bool {
        self.inputs.iter().any(|(_, input)| input.format.is_binary_file())
    }

    /// The size of the inputs as they are stored. `None` if one is a pipe.
    pub fn total_bytes(&self) -> Option<u64> {
        self.inputs.iter().try_fold(0_u64, |sum, (_, input)| match input.place {
            Place::File { len, .. } => Some(sum.saturating_add(len)),
            Place::Pipe(_) => None,
        })
    }

    /// How much of `total_bytes` has been read.
    pub fn progress(&self) -> Arc<AtomicU64> {
        Arc::clone(&self.progress)
    }

    /// The time of the first frame.
    pub fn start(&self) -> Option<Timestamp> {
        self.inputs.iter().find_map(|(_, input)| input.start.time)
    }

    /// The same inputs once more, unless one is a pipe. Reading them does not add to `progress`.
    pub fn try_clone(&self) -> Option<Self> {
        let inputs = self.inputs.iter().map(|(source, input)| Some((*source, input.try_clone()?)));
        Some(Self {
            inputs: inputs.collect::<Option<_>>()?,
            names: Arc::clone(&self.names),
            left_out: self.left_out.clone(),
            progress: Arc::default(),
            sources: self.sources.clone(),
        })
    }

    /// Groups the inputs by the New York day of their first frame, earliest first. The groups share
    /// `names` and `progress`. A file is never divided, so one that runs past midnight may overlap
    /// the next group. Files with no frame, and the notes on files left out, go with the first.
    pub fn split_by_day(self) -> Vec<Self> {
        let Self { inputs, names, left_out, progress, sources } = self;
        let group = |left_out| Self {
            inputs: Vec::new(),
            names: Arc::clone(&names),
            left_out,
            progress: Arc::clone(&progress),
            sources: sources.clone(),
        };
        let (mut groups, mut last, mut last_day) = (Vec::new(), group(left_out), None);
        for (source, input) in inputs {
            let day = input.start.time.map(Timestamp::day);
            if last_day.is_some() && day != last_day {
                groups.push(std::mem::replace(&mut last, group(Vec::new())));
            }
            last_day = day;
            last.inputs.push((source, input));
        }
        groups.push(last);
        groups
    }

    /// Delivers everything to `sink`. After an error, what was delivered is not to be used.
    pub fn read(self, sink: &mut impl Sink) -> Result<(), CaptureError> {
        for (quality, note) in self.left_out {
            sink.oddity(quality, 1, note);
        }
        merge::merge(self.inputs, &self.progress, sink)
    }
}

/// BinaryFILEs have neither capture times to merge by nor sequence numbers to know a repeat by.
fn check_binary_files(inputs: &[Input]) -> Result<(), CaptureError> {
    let (binary, packets): (Vec<_>, Vec<_>) =
        inputs.iter().partition(|input| input.format.is_binary_file());
    if let (Some(binary), Some(packets)) = (binary.first(), packets.first()) {
        return Err(Cause::Mixed(packets.name.clone()).of(&binary.name));
    }
    let mut seen = std::collections::HashMap::new();
    for input in binary {
        if let Some(original) = seen.insert((input.start.time, input.fingerprint), &input.name) {
            return Err(Cause::SameMessages(original.clone()).of(&input.name));
        }
    }
    Ok(())
}
