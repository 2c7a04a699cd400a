use std::time::Duration;

use fastrand::Rng;

use super::*;

/// A stream, and all that it has delivered.
#[derive(Default)]
struct Rig {
    stream: Stream,
    /// `None` for each byte reported lost.
    bytes: Vec<Option<u8>>,
    repeated: u64,
    conflicting: u64,
}

impl Rig {
    fn opened(first: u32) -> Self {
        let mut rig = Self::default();
        rig.stream.open(SeqNumber(first));
        rig
    }

    fn with(&mut self, work: impl FnOnce(&mut Stream, &mut &mut dyn FnMut(Chunk<'_>))) {
        let deliver = &mut |chunk: Chunk<'_>| match chunk {
            Chunk::Bytes(bytes) => self.bytes.extend(bytes.iter().copied().map(Some)),
            Chunk::Lost(count) => self.bytes.extend((0..count).map(|_| None)),
            Chunk::Conflicting(count) => self.conflicting += count,
            Chunk::Repeated(count) => self.repeated += count,
            Chunk::Early(_) => {}
            Chunk::Restart => self.bytes.clear(),
        };
        work(&mut self.stream, &mut (deliver as &mut dyn FnMut(Chunk<'_>)));
    }

    fn segment(&mut self, seq: u32, bytes: &[u8]) {
        self.with(|stream, deliver| {
            if stream.take_in_order(SeqNumber(seq), bytes) {
                deliver(Chunk::Bytes(bytes))
            } else {
                stream.segment(SeqNumber(seq), bytes, 0, deliver)
            }
        });
    }

    fn wait(&mut self, millis: u64) {
        for now in [Timestamp(0), Timestamp(0).plus(Duration::from_millis(millis))] {
            self.with(|stream, deliver| stream.expire(now, deliver));
        }
    }

    fn flush(&mut self) {
        self.stream.finish();
        while self.stream.has_hole() {
            self.with(|stream, deliver| stream.give_up(deliver));
        }
        assert_eq!(self.stream.held_bytes(), 0);
    }

    fn text(&self) -> String {
        self.bytes.iter().map(|byte| byte.map_or('_', char::from)).collect()
    }
}

/// Random bytes, and segments of them that overlap, repeat and come in any order.
fn segments(random: &mut Rng) -> (Vec<u8>, Vec<Range<usize>>) {
    let text: Vec<u8> = (0..random.usize(2..400)).map(|_| random.u8(..)).collect();
    let (mut pieces, mut at) = (Vec::new(), 0);
    while at < text.len() {
        let end = text.len().min(at + random.usize(2..30));
        pieces.push(at.saturating_sub(random.usize(..3) * 5).min(end - 2)..end);
        pieces.extend((random.u8(..4) == 0).then_some(at..end));
        at = end;
    }
    let reach = random.usize(1..=pieces.len());
    pieces.chunks_mut(reach).for_each(|nearby| random.shuffle(nearby));
    (text, pieces)
}

/// Half of the streams wrap.
fn first_number(random: &mut Rng) -> u32 {
    if random.bool() { u32::MAX - random.u32(..400) } else { random.u32(..) }
}

#[test]
fn delivers_each_captured_byte_once_and_reports_exactly_the_others() {
    for seed in 0..3_000 {
        let random = &mut Rng::with_seed(seed);
        let ((text, mut pieces), first) = (segments(random), first_number(random));
        pieces.retain(|_| seed % 2 == 0 || random.u8(..5) > 0);
        let (mut rig, mut model) = (Rig::opened(first), vec![None; text.len()]);
        for piece in &pieces {
            rig.segment(first.wrapping_add(piece.start as u32), &text[piece.clone()]);
            piece.clone().for_each(|at| model[at] = Some(text[at]));
            let whole = model.iter().take_while(|byte| byte.is_some()).count();
            assert_eq!(rig.bytes, model[..whole], "seed {seed}");
        }
        rig.stream.close(SeqNumber(first.wrapping_add(text.len() as u32)));
        rig.flush();
        assert_eq!(rig.bytes, model, "seed {seed}");
        let captured: usize = pieces.iter().map(ExactSizeIterator::len).sum();
        let distinct = model.iter().flatten().count();
        assert_eq!(rig.repeated as usize, captured - distinct, "seed {seed}");
    }
}

#[test]
fn with_no_handshake_it_starts_again_from_an_earlier_segment() {
    for seed in 0..3_000 {
        let random = &mut Rng::with_seed(seed);
        let ((text, pieces), first) = (segments(random), first_number(random));
        let mut rig = Rig::default();
        for piece in pieces {
            rig.segment(first.wrapping_add(piece.start as u32), &text[piece]);
        }
        assert!(!rig.stream.has_hole(), "seed {seed}");
        assert_eq!(rig.bytes, text.into_iter().map(Some).collect::<Vec<_>>(), "seed {seed}");
    }
}

#[test]
fn what_the_snap_length_cut_is_lost_at_once() {
    let mut rig = Rig::opened(0);
    rig.with(|stream, deliver| stream.segment(SeqNumber(5), b"fg", 1, deliver));
    rig.with(|stream, deliver| stream.segment(SeqNumber(0), b"ab", 3, deliver));
    assert_eq!(rig.text(), "ab___fg_");
}

#[test]
fn a_hole_waits_less_once_it_is_acknowledged() {
    for (acknowledged, millis, text) in
        [(false, 29_999, ""), (false, 30_000, "__cd"), (true, 999, ""), (true, 1_000, "__cd")]
    {
        let mut rig = Rig::opened(10);
        rig.stream.acknowledge(SeqNumber(10));
        rig.segment(12, b"cd");
        rig.stream.acknowledge(SeqNumber(if acknowledged { 14 } else { 10 }));
        assert_eq!(rig.stream.overdue(), if acknowledged { 4 } else { 0 });
        rig.wait(millis);
        assert_eq!(rig.text(), text);
    }
}

#[test]
fn only_believable_acknowledgements_show_a_loss() {
    for (first, acks, text) in [
        (10, &[12, 15][..], "ab___"),
        (10, &[12, 13], "ab"),                    // a FIN that was not captured
        (10, &[11, 15], "ab___"),                 // always behind until then
        (10, &[15], "ab"),                        // never seen to fit
        (10, &[12, 1 << 30], "ab"),               // too far
        (u32::MAX - 5, &[u32::MAX - 3, 0], "ab"), // left unset
    ] {
        let mut rig = Rig::opened(first);
        rig.segment(first, b"ab");
        acks.iter().for_each(|&ack| rig.stream.acknowledge(SeqNumber(ack)));
        rig.flush();
        assert_eq!(rig.text(), text, "{acks:?}");
    }
}

#[test]
fn bytes_that_were_acknowledged_well_before_their_capture_are_read() {
    let mut rig = Rig::opened(10);
    [10, 14].into_iter().for_each(|ack| rig.stream.acknowledge(SeqNumber(ack)));
    rig.wait(5_000);
    rig.segment(10, b"abcd");
    assert_eq!(rig.text(), "abcd");
}

#[test]
fn a_fin_takes_a_number_but_is_no_byte() {
    let mut rig = Rig::opened(0);
    rig.segment(0, b"ab");
    rig.stream.close(SeqNumber(4));
    rig.segment(5, b"");
    rig.flush();
    assert_eq!(rig.text(), "ab__");
}

#[test]
fn a_stray_fin_strands_nothing() {
    let mut rig = Rig::opened(0);
    rig.segment(2, b"cd");
    rig.stream.close(SeqNumber(0));
    rig.flush();
    assert_eq!(rig.text(), "__cd");
}

#[test]
fn a_keep_alive_probe_adds_nothing() {
    let mut rig = Rig::default();
    rig.segment(10, b"ab");
    rig.segment(11, b"?");
    rig.flush();
    assert_eq!(rig.text(), "ab");
}

#[test]
fn a_single_byte_from_before_the_first_segment_is_kept() {
    let mut rig = Rig::default();
    for (seq, bytes) in [(10, "de"), (9, "c"), (7, "ab")] {
        rig.segment(seq, bytes.as_bytes());
    }
    rig.flush();
    assert_eq!(rig.text(), "abcde");
}

#[test]
fn of_two_copies_behind_a_hole_the_first_stands() {
    for (seq, second, text, conflicting) in [
        (4, "ef", "____ef", 0),
        (4, "EF", "____ef", 2),
        (4, "eFgh", "____efgh", 1),
        (2, "cdE", "__cdef", 1),
        (5, "Fg", "____efg", 1),
        (0, "abcdEFg", "abcdefg", 2),
    ] {
        let mut rig = Rig::opened(0);
        rig.segment(4, b"ef");
        rig.segment(seq, second.as_bytes());
        rig.flush();
        assert_eq!((rig.text().as_str(), rig.conflicting), (text, conflicting));
    }
}

#[test]
fn a_reset_shows_lost_bytes_unless_the_stream_goes_on() {
    for (reset, then, text) in [(2, "", "ab"), (3, "", "ab"), (5, "", "ab___"), (5, "c", "abc")] {
        let mut rig = Rig::opened(0);
        rig.segment(0, b"ab");
        rig.stream.reset(SeqNumber(reset));
        rig.segment(2, then.as_bytes());
        rig.flush();
        assert_eq!(rig.text(), text);
    }
}

#[test]
fn an_empty_segment_shows_where_a_joined_stream_stood() {
    for (seq, bytes, text) in
        [(10, "ab", "ab"), (11, "ab", "ab"), (13, "de", "___de"), (13, "", "___")]
    {
        let mut rig = Rig::default();
        rig.segment(10, b"");
        rig.segment(seq, bytes.as_bytes());
        rig.flush();
        assert_eq!(rig.text(), text);
    }
}

#[test]
fn too_much_behind_a_hole_gives_it_up() {
    let (mut stream, block, mut lost) = (Stream::default(), vec![0; MAX_HELD / 4], Vec::new());
    stream.open(SeqNumber(0));
    for at in 0..5 {
        stream.segment(SeqNumber(7 + (at * block.len()) as u32), &block, 0, &mut |chunk| {
            if let Chunk::Lost(count) = chunk {
                lost.push((at, count));
            }
        });
    }
    assert_eq!((lost, stream.held_bytes()), (vec![(4, 7)], 0));
}
