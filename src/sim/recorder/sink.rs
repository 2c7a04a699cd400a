//! Where a capture's bytes go: a stream or files in a folder, compressed or not.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use flate2::write::GzEncoder;

use crate::sim::{Accident, Accidents};

/// Where a scenario writes its capture.
pub(crate) enum Output<'a> {
    /// Takes one file.
    Stream(&'a mut dyn Write),
    /// Must exist. Files of the same names are replaced.
    Folder(&'a Path),
}

/// Opens files in an output.
pub(in crate::sim) struct Files<'a> {
    /// `None` once a stream has been handed out.
    output: Option<Output<'a>>,
    pub created: Vec<PathBuf>,
}

impl<'a> Files<'a> {
    pub fn new(output: Output<'a>) -> Self {
        Self { output: Some(output), created: Vec::new() }
    }

    pub fn create(&mut self, name: &str) -> io::Result<Box<dyn Write + 'a>> {
        if let Some(Output::Folder(folder)) = self.output {
            let path = folder.join(name);
            let file = File::create(&path)?;
            self.created.push(path);
            return Ok(Box::new(file));
        }
        match self.output.take() {
            Some(Output::Stream(stream)) => Ok(Box::new(stream)),
            _ => Err(io::Error::other("a capture of several files needs a folder")),
        }
    }
}

/// One open file.
pub(super) enum Sink<'a> {
    Plain(Box<dyn Write + 'a>),
    Gzip(GzEncoder<Box<dyn Write + 'a>>),
    Zstd(zstd::Encoder<'static, Box<dyn Write + 'a>>),
}

impl<'a> Sink<'a> {
    /// With both compressions switched on, files take them in turn.
    pub fn create(files: &mut Files<'a>, name: &str, accidents: Accidents) -> io::Result<Self> {
        let zstd = accidents.has(Accident::Zstd);
        Ok(if accidents.has(Accident::Gzip) && (!zstd || files.created.len().is_multiple_of(2)) {
            let file = files.create(&format!("{name}.gz"))?;
            Self::Gzip(GzEncoder::new(file, flate2::Compression::fast()))
        } else if zstd {
            Self::Zstd(zstd::Encoder::new(files.create(&format!("{name}.zst"))?, 1)?)
        } else {
            Self::Plain(files.create(name)?)
        })
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Plain(file) => file.write_all(bytes),
            Self::Gzip(file) => file.write_all(bytes),
            Self::Zstd(file) => file.write_all(bytes),
        }
    }

    pub fn finish(self) -> io::Result<()> {
        match self {
            Self::Plain(mut file) => file.flush(),
            Self::Gzip(file) => file.finish()?.flush(),
            Self::Zstd(file) => file.finish()?.flush(),
        }
    }
}
