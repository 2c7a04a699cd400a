//! Decodes every message of an ITCH 5.0 BinaryFILE, with this crate or with the `itchy` crate.
//!
//! Both print the same count and the same checksum of every field of every order message, so that
//! the two processes can be timed against each other:
//!
//! ```text
//! itch_decode FILE ours
//! itch_decode FILE itchy
//! ```

use std::error::Error;
use std::fs::File;
use std::io::{self, Read, Write};
use std::process::ExitCode;

use itchy::Body;
use ordertap_protocols::binary_file;
use ordertap_protocols::itch50::Message;

/// Holds the longest record with room to spare, and still fits the second-level cache.
const BUFFER_LEN: usize = 128 * 1024;

#[derive(Default)]
struct Digest {
    messages: u64,
    checksum: u64,
}

impl Digest {
    #[inline(always)]
    fn add<const N: usize>(&mut self, header: [u64; 4], body: [u64; N]) {
        let fold = |sum: u64, field: u64| sum.rotate_left(7) ^ field;
        let message = header.into_iter().chain(body).fold(0, fold);
        self.checksum = self.checksum.rotate_left(1).wrapping_add(message);
    }
}

fn word(text: &[u8]) -> u64 {
    let mut word = [0; 8];
    word[..text.len()].copy_from_slice(text);
    u64::from_le_bytes(word)
}

#[inline(always)]
fn add_ours(digest: &mut Digest, message: Message<'_>) {
    let header = || {
        let (locate, tracking) = (message.stock_locate(), message.tracking_number());
        [message.message_type().into(), locate.into(), tracking.into(), message.timestamp()]
    };
    match message {
        Message::AddOrder(m) => {
            let (reference, stock) = (m.order_reference_number(), word(&m.stock().to_bytes()));
            let mpid = m.attribution().map_or(0, |mpid| word(&mpid.to_bytes()));
            let buys = (m.side() == b'B').into();
            digest.add(
                header(),
                [reference, buys, m.shares().into(), stock, m.price().units(), mpid],
            );
        }
        Message::OrderExecuted(m) => {
            let (reference, shares) = (m.order_reference_number(), m.executed_shares().into());
            let printable = (m.printable() == Some(b'Y')).into();
            let price = m.execution_price().unwrap_or_default().units();
            digest.add(header(), [reference, shares, m.match_number(), printable, price]);
        }
        Message::OrderCancel(m) => {
            digest.add(header(), [m.order_reference_number(), m.canceled_shares().into()]);
        }
        Message::OrderDelete(m) => digest.add(header(), [m.order_reference_number()]),
        Message::OrderReplace(m) => {
            let (old, new) = (m.original_order_reference_number(), m.new_order_reference_number());
            digest.add(header(), [old, new, m.shares().into(), m.price().units()]);
        }
        _ => {}
    }
}

fn ours(mut file: File) -> Result<Digest, Box<dyn Error>> {
    let (mut digest, mut buffer, mut held) = (Digest::default(), vec![0; BUFFER_LEN], 0);
    loop {
        let filled = match file.read(&mut buffer[held..])? {
            0 if held == 0 => return Ok(digest),
            0 => return Err("the file ends inside a message".into()),
            read => held + read,
        };
        let mut rest = &buffer[..filled];
        while let Some((message, length)) = binary_file::split(rest) {
            if message.is_empty() {
                return Ok(digest);
            }
            add_ours(&mut digest, Message::decode(message)?);
            digest.messages += 1;
            rest = &rest[length..];
        }
        held = rest.len();
        buffer.copy_within(filled - held..filled, 0);
    }
}

fn itchy(file: File) -> Result<Digest, Box<dyn Error>> {
    let mut digest = Digest::default();
    for message in itchy::MessageStream::from_reader(file) {
        let m = message?;
        let header = [m.tag.into(), m.stock_locate.into(), m.tracking_number.into(), m.timestamp];
        match m.body {
            Body::AddOrder(m) => {
                let (stock, price) = (word(m.stock.as_bytes()), m.price.raw().into());
                let mpid = m.mpid.map_or(0, |mpid| word(mpid.as_bytes()));
                let buys = (m.side == itchy::Side::Buy).into();
                digest.add(header, [m.reference, buys, m.shares.into(), stock, price, mpid]);
            }
            Body::OrderExecuted { reference, executed, match_number } => {
                digest.add(header, [reference, executed.into(), match_number, 0, 0]);
            }
            Body::OrderExecutedWithPrice {
                reference,
                executed,
                match_number,
                printable,
                price,
            } => {
                let (printable, price) = (printable.into(), price.raw().into());
                digest.add(header, [reference, executed.into(), match_number, printable, price]);
            }
            Body::OrderCancelled { reference, cancelled } => {
                digest.add(header, [reference, cancelled.into()]);
            }
            Body::DeleteOrder { reference } => digest.add(header, [reference]),
            Body::ReplaceOrder(m) => {
                let price = m.price.raw().into();
                digest.add(header, [m.old_reference, m.new_reference, m.shares.into(), price]);
            }
            _ => {}
        }
        digest.messages += 1;
    }
    Ok(digest)
}

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (path, decode): (_, fn(_) -> _) = match arguments.as_slice() {
        [path, decoder] if decoder == "ours" => (path, ours),
        [path, decoder] if decoder == "itchy" => (path, itchy),
        _ => {
            eprintln!("usage: itch_decode FILE ours|itchy");
            return ExitCode::from(2);
        }
    };
    let report = || -> Result<(), Box<dyn Error>> {
        let Digest { messages, checksum } = decode(File::open(path)?)?;
        Ok(writeln!(io::stdout(), "{messages} messages, checksum {checksum:016x}")?)
    };
    report().map_or_else(
        |error| {
            eprintln!("{path}: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
