//! Undoes gzip and zstd, which are known by their first bytes and never by the file's name.

use std::io::{self, BufReader, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::bufread::MultiGzDecoder;

pub(super) type Stream = Box<dyn Read + Send>;

const COMPRESSED_BUFFER_BYTES: usize = 64 << 10;

/// The content of `raw`, and whether it was compressed. `progress` counts the bytes of `raw`.
pub(super) fn decompress(raw: Stream, progress: Arc<AtomicU64>) -> io::Result<(Stream, bool)> {
    let mut raw = Counted { raw, progress };
    let mut magic = Vec::new();
    raw.by_ref().take(4).read_to_end(&mut magic)?;
    let whole = Cursor::new(magic.clone()).chain(raw);
    let buffered = |whole| BufReader::with_capacity(COMPRESSED_BUFFER_BYTES, whole);
    Ok(match magic[..] {
        [0x1f, 0x8b, ..] => (Box::new(MultiGzDecoder::new(buffered(whole))), true),
        // A frame, or a skippable frame such as parallel zstd writes first.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
            (Box::new(zstd::Decoder::with_buffer(buffered(whole))?), true)
        }
        _ => (Box::new(whole), false),
    })
}

struct Counted {
    raw: Stream,
    progress: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.raw.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
                Ok(len) => {
                    self.progress.fetch_add(len as u64, Ordering::Relaxed);
                    return Ok(len);
                }
            }
        }
    }
}
