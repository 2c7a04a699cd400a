//! Turns the paths that a user gave into inputs, each once.
//!
//! What is named must be a capture. What is only found in a folder may be anything, and is noted:
//! as a loss if it should have been a capture.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::error::{CaptureError, Cause};
use super::input::{Input, STANDARD_INPUT, shown_name};
use super::name;
use crate::capture::sources::Sources;
use crate::model::{Day, Quality};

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
    pub inputs: Vec<Input>,
    pub left_out: Vec<(Quality, String)>,
    pub progress: Arc<AtomicU64>,
    date: Option<Day>,
    sources: Sources,
    /// Each file and folder met so far, and whether it was or held a capture.
    seen: HashMap<Identity, bool>,
}

impl Survey {
    pub fn of(
        paths: &[PathBuf],
        date: Option<Day>,
        sources: Sources,
    ) -> Result<Self, CaptureError> {
        let mut survey = Self { date, sources, ..Self::default() };
        // Named files go first, so that none is let off as merely found in a folder.
        let is_folder = |path: &&PathBuf| *path != Path::new(STANDARD_INPUT) && path.is_dir();
        let (folders, files): (Vec<_>, Vec<_>) = paths.iter().partition(is_folder);
        for path in files {
            survey.once(path, |survey| {
                survey.file(path).map(|()| true).map_err(|cause| cause.of(&shown_name(path)))
            })?;
        }
        for path in folders {
            let noted = survey.left_out.len();
            if !survey.once(path, |survey| survey.folder(path))? {
                let loss = survey.left_out[noted..].iter().find(|(quality, _)| quality.is_loss());
                let detail = loss.map(|(_, note)| format!(" ({note})")).unwrap_or_default();
                return Err(Cause::NoCaptures(detail).of(&shown_name(path)));
            }
        }
        Ok(survey)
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
        if self.seen.len() == MAX_FILES {
            return Err(Cause::TooManyFiles(MAX_FILES).of(&shown_name(path)));
        }
        self.seen.insert(Identity::clone(&identity), false);
        let has_capture = visit(self)?;
        self.seen.insert(identity, has_capture);
        Ok(has_capture)
    }

    fn file(&mut self, path: &Path) -> Result<(), Cause> {
        self.inputs.push(Input::probe(path, self.date, &self.progress, &self.sources)?);
        Ok(())
    }

    fn folder(&mut self, folder: &Path) -> Result<bool, CaptureError> {
        let list = fs::read_dir(folder).and_then(|list| list.map(|e| Ok(e?.path())).collect());
        let mut paths: Vec<PathBuf> = list.map_err(|e| Cause::Io(e).of(&shown_name(folder)))?;
        paths.sort();
        let mut has_capture = false;
        for path in &paths {
            has_capture |= self.once(path, |survey| match path.is_dir() {
                true => survey.folder(path),
                false => survey.found_file(path),
            })?;
        }
        Ok(has_capture)
    }

    fn found_file(&mut self, path: &Path) -> Result<bool, CaptureError> {
        // Opening a pipe that nobody named could wait for ever.
        let cause = match path.is_file().then(|| self.file(path)) {
            Some(Ok(())) => return Ok(true),
            Some(Err(cause)) => cause,
            None => Cause::NotACapture,
        };
        let quality = match cause {
            Cause::OtherFormat(_) | Cause::BrokenStart(_) => Quality::FilesDamaged,
            Cause::Empty if name::suggests_capture(path) => Quality::FilesCutShort,
            Cause::NotACapture | Cause::Packed(_) if name::suggests_capture(path) => {
                Quality::FilesDamaged
            }
            Cause::Empty | Cause::NotACapture | Cause::Database | Cause::Packed(_) => {
                Quality::FilesSkipped
            }
            _ => return Err(cause.of(&shown_name(path))),
        };
        self.left_out.push((quality, cause.of(&shown_name(path)).to_string()));
        Ok(false)
    }
}
