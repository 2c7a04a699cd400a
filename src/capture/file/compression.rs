//! Undoes gzip, zstd, xz, bzip2 and lz4, which are known by their first bytes and never by name.
//!
//! A file may hold any number of compressed streams, of any of these kinds. Zeros between and after
//! them are padding, as tapes and block devices leave it.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;
use lz4_flex::frame::FrameDecoder;

pub(super) type Stream = Box<dyn Read + Send>;
type Buffered = BufReader<Stream>;

const COMPRESSED_BUFFER_BYTES: usize = 64 << 10;
/// `xz -9` needs 65 MiB.
const MAX_XZ_MEMORY: u64 = 256 << 20;

/// Whether `head`, the start of a file, is that of a compression which can be undone.
pub(super) fn is_compressed(head: &[u8]) -> bool {
    matches!(
        head,
        [0x1f, 0x8b, ..]
            | [0x28, 0xb5, 0x2f, 0xfd, ..]
            | [0xfd, b'7', b'z', b'X', ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', ..]
            | [0x04, 0x22, 0x4d, 0x18, ..]
            // A skippable frame of zstd or lz4, such as parallel zstd writes first.
            | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..]
    )
}

/// The content of `raw`, and whether it was compressed. `progress` counts the bytes of `raw`.
pub(super) fn decompress(raw: Stream, progress: Arc<AtomicU64>) -> io::Result<(Stream, bool)> {
    let mut raw = Counted { raw, progress };
    let mut magic = Vec::new();
    raw.by_ref().take(4).read_to_end(&mut magic)?;
    let is_compressed = is_compressed(&magic);
    let mut stream: Stream = Box::new(Cursor::new(magic).chain(raw));
    if is_compressed {
        let buffered = BufReader::with_capacity(COMPRESSED_BUFFER_BYTES, stream);
        stream = Box::new(Decoder::Start(buffered));
    }
    Ok((stream, is_compressed))
}

enum Decoder {
    Start(Buffered),
    Gzip(GzDecoder<Buffered>),
    Zstd(zstd::Decoder<'static, Buffered>),
    Xz(XzDecoder<Buffered>),
    Bzip2(BzDecoder<Buffered>),
    Lz4(FrameDecoder<Unending>),
    Ended,
}

impl Decoder {
    /// The first byte picks the decoder, which checks the rest of its magic number.
    fn at_next_stream(mut raw: Buffered) -> io::Result<Self> {
        loop {
            return Ok(match *raw.fill_buf()? {
                [] => Self::Ended,
                [0, ..] => {
                    let zeros = raw.buffer().iter().take_while(|&&byte| byte == 0).count();
                    raw.consume(zeros);
                    continue;
                }
                [0x50..=0x5f, ..] => {
                    skip_frame(&mut raw)?;
                    continue;
                }
                [0x1f, ..] => Self::Gzip(GzDecoder::new(raw)),
                [0x28, ..] => Self::Zstd(zstd::Decoder::with_buffer(raw)?.single_frame()),
                [0xfd, ..] => {
                    let limited = liblzma::stream::Stream::new_stream_decoder(MAX_XZ_MEMORY, 0)?;
                    Self::Xz(XzDecoder::new_stream(raw, limited))
                }
                [b'B', ..] => Self::Bzip2(BzDecoder::new(raw)),
                [0x04, ..] => Self::Lz4(FrameDecoder::new(Unending { raw, ran_out: false })),
                _ => return Err(not_compressed()),
            });
        }
    }
}

impl Read for Decoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = match self {
                Self::Gzip(decoder) => decoder.read(buffer)?,
                Self::Zstd(decoder) => decoder.read(buffer)?,
                Self::Xz(decoder) => decoder.read(buffer)?,
                Self::Bzip2(decoder) => decoder.read(buffer)?,
                Self::Lz4(decoder) => decoder.read(buffer)?,
                Self::Start(_) | Self::Ended => 0,
            };
            if len > 0 || buffer.is_empty() {
                return Ok(len);
            }
            *self = Self::at_next_stream(match mem::replace(self, Self::Ended) {
                Self::Start(raw) => raw,
                Self::Gzip(decoder) => decoder.into_inner(),
                Self::Zstd(decoder) => decoder.finish(),
                Self::Xz(decoder) => decoder.into_inner(),
                Self::Bzip2(decoder) => decoder.into_inner(),
                Self::Lz4(decoder) if decoder.get_ref().ran_out => {
                    return Err(ErrorKind::UnexpectedEof.into());
                }
                Self::Lz4(decoder) => decoder.into_inner().raw,
                Self::Ended => return Ok(0),
            })?;
        }
    }
}

fn skip_frame(raw: &mut Buffered) -> io::Result<()> {
    let mut header = [0; 8];
    raw.read_exact(&mut header)?;
    let [_, 0x2a, 0x4d, 0x18, len @ ..] = header else { return Err(not_compressed()) };
    let len = u32::from_le_bytes(len).into();
    if io::copy(&mut raw.take(len), &mut io::sink())? < len {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    Ok(())
}

fn not_compressed() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "other bytes follow the compressed stream")
}

/// The lz4 decoder takes a file that is cut between two blocks for a whole one. A whole frame
/// never makes it read to the end of the file, so this notes when it does.
struct Unending {
    raw: Buffered,
    ran_out: bool,
}

impl Read for Unending {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.raw.read(buffer)?;
        self.ran_out |= len == 0 && !buffer.is_empty();
        Ok(len)
    }
}

struct Counted {
    raw: Stream,
    progress: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.raw.read(buffer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
                Ok(len) => {
                    self.progress.fetch_add(len as u64, Ordering::Relaxed);
                    return Ok(len);
                }
            }
        }
    }
}
