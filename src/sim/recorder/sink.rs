//! Where a capture's bytes go: a stream or files in a folder, compressed or not.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bzip2::write::BzEncoder;
use flate2::write::GzEncoder;
use liblzma::write::XzEncoder;
use lz4_flex::frame::FrameEncoder;

use crate::sim::{Accident, Accidents};

/// Where a scenario writes its capture.
pub(crate) enum Output<'a> {
    /// Takes one file.
    Stream(&'a mut dyn Write),
    /// Must exist. Files of the same names are replaced.
    Folder(&'a Path),
}

type Writer<'a> = Box<dyn Write + 'a>;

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

    pub fn folder(&self) -> Option<&'a Path> {
        if let Some(Output::Folder(folder)) = self.output { Some(folder) } else { None }
    }

    pub fn create(&mut self, name: &str) -> io::Result<Writer<'a>> {
        if let Some(folder) = self.folder() {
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
    Plain(Writer<'a>),
    /// With how many zeros follow it, as they do on a tape or a file that was sized in advance.
    Gzip(GzEncoder<Writer<'a>>, usize),
    Zstd(zstd::Encoder<'static, Writer<'a>>),
    Xz(XzEncoder<Writer<'a>>),
    Bzip2(BzEncoder<Writer<'a>>),
    Lz4(FrameEncoder<Writer<'a>>),
    /// A tar header gives its member's size, so the member waits in memory.
    Archive {
        file: Writer<'a>,
        name: String,
        member: Vec<u8>,
    },
}

fn gzip(file: Writer<'_>) -> GzEncoder<Writer<'_>> {
    GzEncoder::new(file, flate2::Compression::fast())
}

impl<'a> Sink<'a> {
    /// With several compressions switched on, files take them in turn.
    pub fn create(files: &mut Files<'a>, name: &str, accidents: Accidents) -> io::Result<Self> {
        use Accident::{Bzip2, Gzip, Lz4, PaddedGzip, Xz, Zstd};
        let chosen =
            [Gzip, PaddedGzip, Zstd, Xz, Bzip2, Lz4].into_iter().filter(|&it| accidents.has(it));
        let compression = chosen.cycle().nth(files.created.len());
        let mut create = |suffix| files.create(&format!("{name}{suffix}"));
        Ok(match compression {
            Some(Gzip) => Self::Gzip(gzip(create(".gz")?), 0),
            Some(PaddedGzip) => Self::Gzip(gzip(create(".gz")?), 700),
            Some(Zstd) => Self::Zstd(zstd::Encoder::new(create(".zst")?, 1)?),
            Some(Xz) => Self::Xz(XzEncoder::new(create(".xz")?, 0)),
            Some(Bzip2) => Self::Bzip2(BzEncoder::new(create(".bz2")?, bzip2::Compression::fast())),
            Some(Lz4) => Self::Lz4(FrameEncoder::new(create(".lz4")?)),
            _ => Self::Plain(create("")?),
        })
    }

    /// A `.tar.gz` whose one member is called `name`.
    pub fn archive(files: &mut Files<'a>, name: String) -> io::Result<Self> {
        let file = files.create(&Path::new(&name).with_extension("tar.gz").to_string_lossy())?;
        Ok(Self::Archive { file, name, member: Vec::new() })
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let file: &mut dyn Write = match self {
            Self::Plain(file) => file,
            Self::Gzip(file, _) => file,
            Self::Zstd(file) => file,
            Self::Xz(file) => file,
            Self::Bzip2(file) => file,
            Self::Lz4(file) => file,
            Self::Archive { member, .. } => member,
        };
        file.write_all(bytes)
    }

    pub fn finish(self) -> io::Result<()> {
        let mut file = match self {
            Self::Plain(file) => file,
            Self::Gzip(file, zeros) => {
                let mut file = file.finish()?;
                file.write_all(&vec![0; zeros])?;
                file
            }
            Self::Zstd(file) => file.finish()?,
            Self::Xz(file) => file.finish()?,
            Self::Bzip2(file) => file.finish()?,
            Self::Lz4(file) => file.finish()?,
            Self::Archive { file, name, member } => {
                let (mut archive, mut header) =
                    (tar::Builder::new(gzip(file)), tar::Header::new_gnu());
                header.set_size(member.len() as u64);
                header.set_mode(0o644);
                archive.append_data(&mut header, name, &member[..])?;
                archive.into_inner()?.finish()?
            }
        };
        file.flush()
    }
}
