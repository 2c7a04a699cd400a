//! Mutations of a capture that leave every frame well formed, so that they reach the sessions and
//! the orders. The result is a pcap file, and a finding opens in `ordertap replay` and Wireshark.

use fastrand::Rng;

const FILE_HEADER_LEN: usize = 24;

// From the start of a record: its header, Ethernet, IPv4 without options, and TCP or UDP.
const SECONDS: usize = 0;
const CAPTURED_LEN: usize = 8;
const WIRE_LEN: usize = 12;
const FRAME: usize = 16;
const IP: usize = FRAME + 14;
const IP_LEN: usize = IP + 2;
const PROTOCOL: usize = IP + 9;
const PORTS: usize = IP + 20;
const UDP_LEN: usize = PORTS + 4;
const SEQ: usize = PORTS + 4;
const ACK: usize = PORTS + 8;
const TCP_WORDS: usize = PORTS + 12;
const FLAGS: usize = PORTS + 13;

#[derive(Clone)]
struct Record {
    head: Vec<u8>,
    payload: Vec<u8>,
    /// Bytes that the snap length cut off.
    missing: usize,
}

impl Record {
    fn take(rest: &mut &[u8]) -> Option<Self> {
        let len = |at| Some(u32::from_le_bytes(*rest.get(at..)?.first_chunk()?) as usize);
        let (captured, wire) = (len(CAPTURED_LEN)?, len(WIRE_LEN)?);
        let record = rest.split_off(..FRAME + captured)?;
        let transport_len = match record.get(PROTOCOL)? {
            6 => usize::from(record.get(TCP_WORDS)? >> 4).max(5) * 4,
            _ => 8,
        };
        let (head, payload) = record.split_at_checked(PORTS + transport_len)?;
        Some(Self {
            head: head.into(),
            payload: payload.into(),
            missing: wire.checked_sub(captured)?,
        })
    }

    fn write(mut self, out: &mut Vec<u8>) {
        let end = self.head.len() + self.payload.len();
        let wire_end = end + self.missing;
        *self.field(CAPTURED_LEN) = ((end - FRAME) as u32).to_le_bytes();
        *self.field(WIRE_LEN) = ((wire_end - FRAME) as u32).to_le_bytes();
        *self.field(IP_LEN) = ((wire_end - IP) as u16).to_be_bytes();
        if !self.is_tcp() {
            *self.field(UDP_LEN) = ((wire_end - PORTS) as u16).to_be_bytes();
        }
        out.extend(self.head.into_iter().chain(self.payload));
    }

    fn is_tcp(&self) -> bool {
        self.head[PROTOCOL] == 6
    }

    fn field<const N: usize>(&mut self, at: usize) -> &mut [u8; N] {
        self.head[at..].first_chunk_mut().unwrap()
    }

    fn advance(&mut self, number: usize, by: i32) {
        let field = self.field(number);
        *field = u32::from_be_bytes(*field).wrapping_add_signed(by).to_be_bytes();
    }
}

/// Mutates the pcap file in `buffer[..len]`, and returns its new length.
pub fn mutate(buffer: &mut [u8], len: usize, max_len: usize, seed: u32) -> usize {
    let (header, mut rest) = buffer[..len].split_at(FILE_HEADER_LEN.min(len));
    let mut records: Vec<_> = std::iter::from_fn(|| Record::take(&mut rest)).collect();
    let (mut file, random) = (header.to_vec(), &mut Rng::with_seed(seed.into()));
    if !records.is_empty() {
        change(&mut records, random);
    }
    records.into_iter().for_each(|record| record.write(&mut file));
    file.truncate(max_len);
    buffer[..file.len()].copy_from_slice(&file);
    file.len()
}

fn change(records: &mut Vec<Record>, random: &mut Rng) {
    let (at, other) = (random.usize(..records.len()), random.usize(..records.len()));
    let (donor, record) = (records[other].payload.clone(), &mut records[at]);
    let (len, start) = (record.payload.len(), random.usize(..=record.payload.len()));
    match random.u8(..20) {
        0 => drop(records.remove(at)),
        1 => records.insert(other, records[at].clone()),
        2 => records.swap(at, other),
        3 => {
            let step = random.choice([1, 40, 200, 4000, 50_000, 86_400, 40 * 86_400]).unwrap();
            let step = if random.bool() { step } else { -step };
            for seconds in records[at..].iter_mut().map(|record| record.field(SECONDS)) {
                *seconds = u32::from_le_bytes(*seconds).wrapping_add_signed(step).to_le_bytes();
            }
        }
        4 if record.is_tcp() => record.head[FLAGS] ^= 1 << random.u8(..5),
        5 if record.is_tcp() => {
            let by = random.i32(..) >> random.u8(..32);
            record.advance(if random.bool() { SEQ } else { ACK }, by);
        }
        6 => record.missing += record.payload.split_off(start).len(),
        7 => {
            // The same traffic again, with one port changed: a new login, a mirror or a B line.
            let (ports, port) = (*record.field::<4>(PORTS), 2 * random.usize(..2));
            let mut copies = records[at..].to_vec();
            copies.retain_mut(|copy| {
                let way = way(copy, ports);
                way.inspect(|way| copy.head[PORTS + (port ^ (2 * way)) + 1] ^= 0x40).is_some()
            });
            records.splice(other..other, copies);
        }
        8 | 9 => resize(&mut records[at..], |payload| payload.extend(donor)),
        10 => resize(&mut records[at..], |payload| {
            payload.resize(len + 64, 0);
            let len = libfuzzer_sys::fuzzer_mutate(payload, len, len + 64);
            payload.truncate(len);
        }),
        _ if start < len => {
            // A few bytes in place, which most often leaves the framing as it was.
            let width = random.usize(1..=16).min(len - start);
            libfuzzer_sys::fuzzer_mutate(&mut record.payload[start..][..width], width, width);
        }
        _ => {}
    }
}

/// 0 for a record with these ports, and 1 for one that goes the other way.
fn way(record: &mut Record, ports @ [a, b, c, d]: [u8; 4]) -> Option<usize> {
    [ports, [c, d, a, b]].iter().position(|ports| ports == record.field(PORTS))
}

/// Edits the first record's payload, and renumbers the rest of its connection to match.
fn resize(records: &mut [Record], edit: impl FnOnce(&mut Vec<u8>)) {
    let (first, later) = records.split_first_mut().unwrap();
    let (ports, before) = (*first.field(PORTS), first.payload.len());
    edit(&mut first.payload);
    for record in later.iter_mut().filter(|record| record.is_tcp()) {
        if let Some(way) = way(record, ports) {
            record.advance([SEQ, ACK][way], first.payload.len() as i32 - before as i32);
        }
    }
}
