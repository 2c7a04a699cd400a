//! Capture files: pcap, pcapng and BinaryFILE; plain, compressed, joined or archived; merged by time.
//!
//! Files are streamed in bounded memory. An input that cannot be used is an error; one that goes
//! bad part of the way gives all that is whole, and then a quality counter with the place.

mod archive;
mod binary_file;
mod compression;
mod content;
mod doubts;
mod error;
mod fate;
mod format;
mod input;
mod itch_days;
mod lane;
mod merge;
mod name;
mod packets;
mod pcap;
mod pcapng;
mod reader;
mod rotation;
mod scan;
mod stored;
mod strays;
mod survey;
#[cfg(test)]
mod tests;
mod timeline;
mod window;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

pub(crate) use error::CaptureError;
pub(crate) use fate::{Fate, FileFate};

use super::Sink;
use super::sources::Sources;
use crate::model::{Config, Day, Quality, Venue};
use error::Cause;
use input::{ItchFile, PacketFile, Probe};
use stored::Scratch;
use survey::Survey;

/// Inputs up to this size in all are untangled when they are opened, since that costs next to nothing.
const SMALL_INPUT_BYTES: u64 = 16 << 20;

/// Inputs that have been recognised and put in order, and are yet to be read.
#[derive(Default)]
pub(crate) struct Captures {
    /// In the order of reading. One of the two lists is empty.
    packet_files: Vec<PacketFile>,
    itch_files: Vec<ItchFile>,
    /// What is told before anything is read.
    quality: Vec<(Quality, String)>,
    shared: Arc<Shared>,
    progress: Arc<AtomicU64>,
}

/// What every copy and every day of the inputs has in common.
#[derive(Default)]
struct Shared {
    names: Vec<String>,
    /// The files that are no inputs.
    others: Vec<FileFate>,
    sources: Sources,
    scratch: Scratch,
}

impl Captures {
    /// Each path is a file, a pipe, a folder to search at any depth, or `-` for standard input.
    /// `date` and the configuration's `venue` are those of the BinaryFILEs, in place of what their
    /// names say.
    pub fn configured(
        paths: &[PathBuf],
        date: Option<Day>,
        config: &Config,
    ) -> Result<Self, CaptureError> {
        let probe = Probe { date, sources: Sources::new(&config.sources), ..Probe::default() };
        let mut captures = Self::arranged(Survey::of(paths, probe)?, config.venue)?;
        if captures.total_bytes().is_some_and(|total| total <= SMALL_INPUT_BYTES) {
            captures.untangle();
        } else {
            captures.check_edges(rotation::stray_first);
        }
        Ok(captures)
    }

    /// With no configuration.
    #[cfg(test)]
    pub fn open(paths: &[PathBuf], date: Option<Day>) -> Result<Self, CaptureError> {
        Self::configured(paths, date, &Config::default())
    }

    /// One capture that is held in memory.
    pub fn from_memory(name: &str, bytes: Vec<u8>) -> Result<Self, CaptureError> {
        let mut survey = Survey::default();
        let input = survey.probe.pipe(name, Box::new(std::io::Cursor::new(bytes)));
        survey.add(input.map_err(|cause| cause.of(name))?);
        Self::arranged(survey, None)
    }

    fn arranged(survey: Survey, venue: Option<Venue>) -> Result<Self, CaptureError> {
        let Survey { mut packet_files, mut itch_files, others, probe, scratch, .. } = survey;
        // BinaryFILEs have no capture times to merge by.
        if let (Some(itch), Some(packets)) = (itch_files.first(), packet_files.first()) {
            return Err(Cause::Mixed(packets.name.clone()).of(&itch.name));
        }
        packet_files.sort_by(|a, b| {
            let by_name = || name::natural_order(&a.name).cmp(&name::natural_order(&b.name));
            a.start.cmp(&b.start).then_with(by_name)
        });
        let doubts = itch_days::arrange(&mut itch_files, venue)?;
        let doubts = doubts.into_iter().map(|note| (Quality::VenuesInDoubt, note));
        let quality = others.iter().filter_map(FileFate::quality_count).chain(doubts).collect();
        let mut names = Vec::new();
        let packets = packet_files.iter_mut().map(|file| (&file.name, &mut file.source));
        for (name, source) in
            packets.chain(itch_files.iter_mut().map(|file| (&file.name, &mut file.source)))
        {
            *source = names.len() as u32;
            names.push(name.clone());
        }
        let shared = Arc::new(Shared { names, others, sources: probe.sources, scratch });
        Ok(Self { packet_files, itch_files, quality, shared, progress: probe.progress })
    }

    /// Reads every file once, to find those whose frames are out of order because joined files
    /// overlap or an interface is declared late. Their sections will be merged like files. It also
    /// finds stray timestamps where rotated files meet. Returns whether it found anything.
    pub fn untangle(&mut self) -> bool {
        let (mut scratch, mut has_changed) = (self.shared.scratch.clone(), false);
        for file in std::mem::take(&mut self.packet_files) {
            let sections = file.sections(&mut scratch);
            has_changed |= sections.is_some();
            self.packet_files.extend(sections.unwrap_or_else(|| vec![file]));
        }
        self.packet_files.sort_by_key(|file| file.start);
        has_changed
            | self.check_edges(rotation::stray_first)
            | self.check_edges(rotation::stray_last)
    }

    /// Returns whether `check` found a stray frame.
    fn check_edges(&mut self, check: rotation::Check) -> bool {
        let files = &mut self.packet_files;
        let strays: Vec<_> =
            (0..files.len()).filter_map(|at| Some((at, check(files, at)?))).collect();
        strays.iter().for_each(|&(at, number)| files[at].disbelieve(number));
        files.sort_by_key(|file| file.start);
        !strays.is_empty()
    }

    /// One for each source in the configuration that is none of the inputs.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.shared.sources.warnings()
    }

    /// Every input's name, at the index that is its `Origin::source`.
    pub fn names(&self) -> Vec<String> {
        self.shared.names.clone()
    }

    /// Every file that was named or found: first the inputs, in the order of `names`.
    pub fn fates(&self) -> Vec<FileFate> {
        let read = |name| FileFate { name, fate: Fate::Read, reason: None };
        self.names().into_iter().map(read).chain(self.shared.others.iter().cloned()).collect()
    }

    /// If so, all the inputs are BinaryFILEs.
    pub fn has_binary_file(&self) -> bool {
        !self.itch_files.is_empty()
    }

    /// The size of the inputs as they are stored. `None` if one is a pipe.
    pub fn total_bytes(&self) -> Option<u64> {
        let packets = self.packet_files.iter().map(|file| file.place.stored());
        let mut all = packets.chain(self.itch_files.iter().map(|file| file.place.stored()));
        all.try_fold(0_u64, |sum, stored| Some(sum.saturating_add(stored?.len)))
    }

    /// How much of `total_bytes` has been read.
    pub fn progress(&self) -> Arc<AtomicU64> {
        Arc::clone(&self.progress)
    }

    /// The same inputs once more, unless one is a pipe. Reading them does not add to `progress`.
    pub fn try_clone(&self) -> Option<Self> {
        Some(Self {
            packet_files: self
                .packet_files
                .iter()
                .map(PacketFile::try_clone)
                .collect::<Option<_>>()?,
            itch_files: self.itch_files.iter().map(ItchFile::try_clone).collect::<Option<_>>()?,
            quality: self.quality.clone(),
            shared: Arc::clone(&self.shared),
            progress: Arc::default(),
        })
    }

    /// Delivers everything to `sink`. After an error, what was delivered is not to be used.
    pub fn read(self, sink: &mut impl Sink) -> Result<(), CaptureError> {
        for (quality, note) in self.quality {
            sink.count_quality(quality, 1, note);
        }
        let has_second_core =
            std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
        for file in self.itch_files {
            let name = &self.shared.names[file.source as usize];
            file.read(&self.progress, has_second_core, sink).map_err(|cause| cause.of(name))?;
        }
        merge::merge(self.packet_files, &self.progress, has_second_core, sink)
    }
}
