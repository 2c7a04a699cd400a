//! A sliding view of a stream, in a buffer small enough to stay in the processor's cache.
//!
//! Records are parsed where they were read. Only the piece of a record that a read ends in is
//! moved, and the buffer grows only for a record that does not fit.

use std::io;
use std::mem;
use std::thread;

use crossbeam_channel::{Receiver, Sender, bounded};

use super::compression::Stream;

const READ_BYTES: usize = 128 << 10;
/// A reader thread hands over more at a time, since each hand-over may cost a wake-up.
const CHUNK_BYTES: usize = 512 << 10;
/// Room before a chunk's bytes for the piece of a record that the last chunk ended in.
const HEADROOM: usize = 16 << 10;
const CHUNKS_AHEAD: usize = 4;

/// A buffer, and how many bytes were read into it after the headroom.
type Chunk = (Vec<u8>, usize);

enum Supply {
    Direct(Stream),
    Ahead { full: Receiver<io::Result<Chunk>>, empty: Sender<Vec<u8>> },
    Ended,
}

pub(super) struct Window {
    supply: Supply,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// Where `start` lies in the stream.
    offset: u64,
    failure: Option<io::Error>,
}

impl Window {
    pub fn new(stream: Stream) -> Self {
        let supply = Supply::Direct(stream);
        Self { supply, buffer: Vec::new(), start: 0, end: 0, offset: 0, failure: None }
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    #[inline]
    pub fn consume(&mut self, len: usize) {
        self.start += len;
        self.offset += len as u64;
    }

    /// The error that ended the stream, if one did.
    pub fn take_failure(&mut self) -> Option<io::Error> {
        self.failure.take()
    }

    /// Adds to `bytes`. False once the stream has ended or failed.
    pub fn refill(&mut self) -> bool {
        // A file that is only being looked at is not read far.
        self.read(if self.offset < HEADROOM as u64 { HEADROOM } else { READ_BYTES })
    }

    /// Reads until `bytes` holds `len`, and no further. False if the stream ends first.
    pub fn fill_to(&mut self, len: usize) -> bool {
        while self.bytes().len() < len {
            if !self.read(len - self.bytes().len()) {
                return false;
            }
        }
        true
    }

    /// From now on another thread reads and decompresses, if one can be started.
    pub fn read_ahead(&mut self) {
        let (send_stream, take_stream) = bounded(1);
        let (send_full, full) = bounded(CHUNKS_AHEAD);
        let (empty, take_empty) = bounded(CHUNKS_AHEAD + 2);
        // The thread is not joined: it may be waiting on a pipe, and ends with its channels.
        let spawned = thread::Builder::new().name("reader".into()).spawn(move || {
            take_stream.recv().map(|stream| read_chunks(stream, &take_empty, &send_full))
        });
        self.supply = match mem::replace(&mut self.supply, Supply::Ended) {
            Supply::Direct(stream) if spawned.is_ok() => match send_stream.send(stream) {
                Ok(()) => Supply::Ahead { full, empty },
                Err(unsent) => Supply::Direct(unsent.0),
            },
            supply => supply,
        };
    }

    fn read(&mut self, most: usize) -> bool {
        let held = self.end - self.start;
        let read = match &mut self.supply {
            Supply::Ended => return false,
            Supply::Direct(stream) => {
                if self.start > 0 {
                    self.buffer.copy_within(self.start..self.end, 0);
                    (self.start, self.end) = (0, held);
                }
                if self.buffer.len() < held + most {
                    // Zeroed memory from the allocator costs nothing until it is used.
                    let mut larger = vec![0; held + most + HEADROOM];
                    larger[..held].copy_from_slice(&self.buffer[..held]);
                    self.buffer = larger;
                }
                stream.read(&mut self.buffer[held..held + most]).inspect(|len| self.end += len)
            }
            Supply::Ahead { full, empty } => {
                let stopped = |_| Err(io::Error::other("the reader thread stopped"));
                full.recv().unwrap_or_else(stopped).map(|(mut chunk, len)| {
                    if let Some(start) = HEADROOM.checked_sub(held) {
                        chunk[start..HEADROOM].copy_from_slice(&self.buffer[self.start..self.end]);
                        mem::swap(&mut self.buffer, &mut chunk);
                        (self.start, self.end) = (start, HEADROOM + len);
                    } else {
                        self.buffer.truncate(self.end);
                        self.buffer.drain(..self.start);
                        self.buffer.extend_from_slice(&chunk[HEADROOM..HEADROOM + len]);
                        (self.start, self.end) = (0, held + len);
                    }
                    // If the thread has ended, it needs no buffer.
                    let _ = empty.try_send(chunk);
                    len
                })
            }
        };
        if matches!(read, Ok(1..)) {
            return true;
        }
        self.failure = read.err();
        self.supply = Supply::Ended;
        false
    }
}

fn read_chunks(mut stream: Stream, empty: &Receiver<Vec<u8>>, full: &Sender<io::Result<Chunk>>) {
    loop {
        let used = empty.try_recv().ok().filter(|buffer| buffer.len() >= HEADROOM + CHUNK_BYTES);
        let mut buffer = used.unwrap_or_else(|| vec![0; HEADROOM + CHUNK_BYTES]);
        let read = stream.read(&mut buffer[HEADROOM..HEADROOM + CHUNK_BYTES]);
        let is_last = !matches!(read, Ok(1..));
        if full.send(read.map(|len| (buffer, len))).is_err() || is_last {
            return;
        }
    }
}
