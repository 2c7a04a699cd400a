//! Bytes that can be read again: a file, or a stretch of one such as a member of an archive.
//!
//! What lies inside a compressed file cannot be reached without decompressing all that is before
//! it. Such a file is unpacked once, into a temporary file that has no name and goes with the process.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::compression::decompress;

/// For all the inputs together.
const MAX_UNPACKED_BYTES: u64 = 4 << 30;

type SharedFile = Arc<Mutex<File>>;

#[derive(Clone)]
enum Medium {
    /// Opened only while it is read, so that thousands cost no descriptors.
    Path(PathBuf),
    Scratch(SharedFile),
}

#[derive(Clone)]
pub(super) struct Stored {
    medium: Medium,
    range: Range<u64>,
    /// As it was when first seen. A whole file is still read to its end if it has grown since.
    pub len: u64,
}

impl Stored {
    pub fn file(path: &Path, len: u64) -> Self {
        Self { medium: Medium::Path(path.into()), range: 0..u64::MAX, len }
    }

    /// As much of `range` as there is.
    pub fn slice(&self, range: Range<u64>) -> Self {
        let [start, end] = [range.start, range.end].map(|at| self.range.start + at.min(self.len));
        Self { medium: self.medium.clone(), range: start..end, len: end - start }
    }

    pub fn open(&self) -> io::Result<Extent> {
        let file = match &self.medium {
            Medium::Path(path) => Arc::new(Mutex::new(File::open(path)?)),
            Medium::Scratch(file) => Arc::clone(file),
        };
        Ok(Extent { file, range: self.range.clone(), at: self.range.start })
    }
}

/// Reads a stretch of a file that others may be reading too.
pub(super) struct Extent {
    file: SharedFile,
    range: Range<u64>,
    at: u64,
}

impl Read for Extent {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(left @ 1..) = self.range.end.checked_sub(self.at) else { return Ok(0) };
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.at))?;
        let len = file.by_ref().take(left).read(buffer)?;
        self.at += len as u64;
        Ok(len)
    }
}

impl Seek for Extent {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let at = match to {
            SeekFrom::Start(offset) => self.range.start.checked_add(offset),
            SeekFrom::Current(offset) => self.at.checked_add_signed(offset),
            SeekFrom::End(offset) => self.range.end.checked_add_signed(offset),
        };
        self.at = at.filter(|&at| at >= self.range.start).ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.at - self.range.start)
    }
}

/// The temporary file, which is made when it is first needed.
#[derive(Clone, Default)]
pub(super) struct Scratch(Option<SharedFile>);

/// What a file holds once it is decompressed.
pub(super) struct Unpacked {
    pub content: Stored,
    /// Why decompression stopped before the end.
    pub damage: Option<io::Error>,
}

impl Scratch {
    /// Uses no space if `stored` is not compressed.
    pub fn unpack(&mut self, stored: &Stored) -> io::Result<Unpacked> {
        let (mut stream, is_compressed) = decompress(Box::new(stored.open()?), Arc::default())?;
        if !is_compressed {
            return Ok(Unpacked { content: stored.clone(), damage: None });
        }
        let shared = match &self.0 {
            Some(shared) => shared,
            None => self.0.insert(Arc::new(Mutex::new(tempfile::tempfile()?))),
        };
        // `stream` may be reading the same file, so the lock is taken for one write at a time.
        let file = || shared.lock().unwrap_or_else(PoisonError::into_inner);
        let start = file().seek(SeekFrom::End(0))?;
        let (mut end, mut buffer) = (start, vec![0; 256 << 10]);
        let damage = loop {
            let len = match stream.read(&mut buffer) {
                Ok(0) => break None,
                Ok(len) => len,
                Err(error) => break Some(error),
            };
            let written = append(&mut file(), &buffer[..len]);
            end = written.or_else(|error| file().set_len(start).and(Err(error)))?;
        };
        let medium = Medium::Scratch(Arc::clone(shared));
        Ok(Unpacked { content: Stored { medium, range: start..end, len: end - start }, damage })
    }
}

/// Returns the file's new length.
fn append(file: &mut File, bytes: &[u8]) -> io::Result<u64> {
    let end = file.seek(SeekFrom::End(0))? + bytes.len() as u64;
    if end > MAX_UNPACKED_BYTES {
        let limit = MAX_UNPACKED_BYTES >> 30;
        return Err(io::Error::other(format!("that would pass the limit of {limit} GiB")));
    }
    io::Write::write_all(file, bytes).map(|()| end)
}
