//! Turns the paths that a user gave into inputs, each once.
//!
//! What is named must be or hold a capture. What is only found in a folder or an archive may be
//! anything, and is given a fate.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::archive::{self, Listing};
use super::error::{CaptureError, Cause};
use super::fate::{Fate, FileFate};
use super::input::{Input, ItchFile, PacketFile, Probe};
use super::name;
use super::stored::{Scratch, Stored};

/// The path that stands for standard input.
const STANDARD_INPUT: &str = "-";
/// Archives inside archives.
const MAX_ARCHIVE_DEPTH: usize = 4;
/// Files and folders together. A year of files rotated each minute is half of it.
const MAX_FILES: usize = 1_000_000;

/// What two paths to one file have in common.
#[cfg(unix)]
type Identity = (u64, u64);
#[cfg(not(unix))]
type Identity = PathBuf;

#[cfg(unix)]
fn identity(path: &Path) -> Option<Identity> {
    use std::os::unix::fs::MetadataExt;
    let path = if path == Path::new(STANDARD_INPUT) { Path::new("/dev/stdin") } else { path };
    fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
fn identity(path: &Path) -> Option<Identity> {
    Some(fs::canonicalize(path).unwrap_or_else(|_| path.to_owned()))
}

#[derive(Default)]
pub(super) struct Survey {
    pub packet_files: Vec<PacketFile>,
    pub itch_files: Vec<ItchFile>,
    /// The files that are no inputs.
    pub others: Vec<FileFate>,
    pub probe: Probe,
    pub scratch: Scratch,
    /// Each file and folder met so far, and whether it was or held a capture.
    seen: HashMap<Identity, bool>,
    /// Members of archives so far.
    members: usize,
}

/// Whether a file or a folder is or holds a capture. The outer error ends the run, and the inner
/// one does so only for a path that the user named.
type Finding = Result<Result<bool, Cause>, CaptureError>;

impl Survey {
    pub fn of(paths: &[PathBuf], probe: Probe) -> Result<Self, CaptureError> {
        let mut survey = Self { probe, ..Self::default() };
        // Named files go first, so that none is let off as merely found in a folder.
        let is_folder = |path: &&PathBuf| *path != Path::new(STANDARD_INPUT) && path.is_dir();
        let (folders, files): (Vec<_>, Vec<_>) = paths.iter().partition(is_folder);
        for path in files.into_iter().chain(folders) {
            let (name, noted) = (shown_name(path), survey.others.len());
            let has_capture = survey.once(path, |survey| {
                let finding =
                    if is_folder(&path) { survey.folder(path) } else { survey.file(path) };
                finding?.map_err(|cause| cause.of(&name))
            })?;
            if !has_capture {
                let mut quality = survey.others[noted..].iter().filter_map(FileFate::quality_count);
                let loss = quality.find(|(quality, _)| quality.is_loss());
                let detail = loss.map(|(_, note)| format!(" ({note})")).unwrap_or_default();
                return Err(Cause::NoCaptures(detail).of(&name));
            }
        }
        Ok(survey)
    }

    pub fn add(&mut self, input: Input) {
        match input {
            Input::Packets(file) => self.packet_files.push(file),
            Input::Itch(file) => self.itch_files.push(file),
        }
    }

    /// Visits `path` unless it was met before, which also ends a loop of links. True if it is or
    /// holds a capture.
    fn once(
        &mut self,
        path: &Path,
        visit: impl FnOnce(&mut Self) -> Result<bool, CaptureError>,
    ) -> Result<bool, CaptureError> {
        let Some(identity) = identity(path) else { return visit(self) };
        if let Some(&has_capture) = self.seen.get(&identity) {
            return Ok(has_capture);
        }
        if self.room() == 0 {
            return Err(Cause::TooManyFiles(MAX_FILES).of(&shown_name(path)));
        }
        self.seen.insert(Identity::clone(&identity), false);
        let has_capture = visit(self)?;
        self.seen.insert(identity, has_capture);
        Ok(has_capture)
    }

    /// How many more files there may be.
    fn room(&self) -> usize {
        MAX_FILES - self.seen.len() - self.members
    }

    fn file(&mut self, path: &Path) -> Finding {
        let name = shown_name(path);
        let input = if path == Path::new(STANDARD_INPUT) {
            self.probe.pipe(&name, Box::new(io::stdin()))
        } else {
            match File::open(path).and_then(|file| Ok((file.metadata()?, file))) {
                Ok((about, _)) if about.is_file() => {
                    return self.stored(&name, Stored::file(path, about.len()), 0);
                }
                Ok((_, pipe)) => self.probe.pipe(&name, Box::new(pipe)),
                Err(error) => Err(error.into()),
            }
        };
        Ok(input.map(|input| self.add(input)).map(|()| true))
    }

    /// `depth` is the number of archives around it.
    fn stored(&mut self, name: &str, stored: Stored, depth: usize) -> Finding {
        let listing = match self.probe.stored(name, stored.clone()) {
            Err(Cause::Tar) if depth < MAX_ARCHIVE_DEPTH => {
                let room = self.room();
                archive::list(&stored, &mut self.scratch, room)
            }
            input => return Ok(input.map(|input| self.add(input)).map(|()| true)),
        };
        let Listing { members, damage } = match listing {
            Ok(listing) => listing,
            Err(cause) => return Ok(Err(cause)),
        };
        self.members += members.len();
        match damage {
            Some(cause) => self.leave_out(name, cause)?,
            None => {
                self.others.push(FileFate { name: name.into(), fate: Fate::Unpacked, reason: None })
            }
        }
        let mut has_capture = false;
        for member in members {
            let name = format!("{name}/{}", member.name);
            let finding = match member.content {
                Ok(stored) => self.stored(&name, stored, depth + 1)?,
                Err(cause) => Err(cause),
            };
            has_capture |= self.found(&name, finding)?;
        }
        Ok(Ok(has_capture))
    }

    fn folder(&mut self, folder: &Path) -> Finding {
        let list = fs::read_dir(folder).and_then(|list| list.map(|e| Ok(e?.path())).collect());
        let mut paths: Vec<PathBuf> = match list {
            Ok(paths) => paths,
            Err(error) => return Ok(Err(error.into())),
        };
        paths.sort();
        let mut has_capture = false;
        for path in &paths {
            has_capture |= self.once(path, |survey| {
                let finding = match fs::metadata(path) {
                    Ok(about) if about.is_dir() => survey.folder(path)?,
                    Ok(about) if about.is_file() => survey.file(path)?,
                    // Opening a pipe that nobody named could wait for ever.
                    Ok(_) => Err(Cause::NotACapture),
                    Err(error) => Err(error.into()),
                };
                survey.found(&shown_name(path), finding)
            })?;
        }
        Ok(Ok(has_capture))
    }

    /// Gives a fate to what was only found, if it cannot be read.
    fn found(&mut self, name: &str, finding: Result<bool, Cause>) -> Result<bool, CaptureError> {
        finding.or_else(|cause| self.leave_out(name, cause).map(|()| false))
    }

    fn leave_out(&mut self, name: &str, cause: Cause) -> Result<(), CaptureError> {
        self.others.push(FileFate::left_out(name, cause).map_err(|cause| cause.of(name))?);
        Ok(())
    }
}

fn shown_name(path: &Path) -> String {
    if path == Path::new(STANDARD_INPUT) { "standard input".into() } else { name::printable(path) }
}
