//! One sheet's cells, packed. Equal counters always pack to equal bytes, whatever order they came
//! in and however they were split.
//!
//! For each symbol, in byte order: its length without padding, its bytes, a varint with one bit
//! set for each column that is not zero, and those columns' counts as zigzag varints.

use std::fmt;

use crate::model::{Cell, Column, Day, Firm, Hours, Mpid, Symbol, Venue};
use crate::varint;

/// What a block holds. Within a day, labels sort as `SheetKey`s do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Label {
    pub venue: Venue,
    pub firm: Firm,
    pub content: Content,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Content {
    Counters(Hours),
    /// The symbols in which the firm makes a market. The counts mean nothing.
    Registrations,
}

const REGISTRATIONS: &str = "registered";

/// `nasdaq regular ABCD`, in printable ASCII whatever the MPID.
impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let content = match self.content {
            Content::Counters(hours) => hours.name(),
            Content::Registrations => REGISTRATIONS,
        };
        write!(f, "{} {content} {}", self.venue, self.firm)
    }
}

impl Label {
    pub fn parse(text: &[u8]) -> Option<Self> {
        let mut words = str::from_utf8(text).ok()?.splitn(3, ' ');
        let venue = words.next()?.parse().ok()?;
        let content = match words.next()? {
            REGISTRATIONS => Content::Registrations,
            hours => Content::Counters(hours.parse().ok()?),
        };
        let firm = match words.next()? {
            "(anonymous)" => Firm::Anonymous,
            "(unknown)" => Firm::Unknown,
            escaped => {
                let mut pieces = escaped.split("\\x");
                let mut bytes = pieces.next()?.as_bytes().to_vec();
                for piece in pieces {
                    let (hex, plain) = piece.split_at_checked(2)?;
                    bytes.push(u8::from_str_radix(hex, 16).ok()?);
                    bytes.extend(plain.bytes());
                }
                Firm::Mpid(Mpid::new(bytes)?)
            }
        };
        Some(Self { venue, firm, content })
    }
}

/// It covers the day and the label, so that a block cannot move to another firm unseen.
pub(super) fn checksum(day: Day, label: Label, packed: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(format!("{day} {label}\n").as_bytes());
    hasher.update(packed);
    hasher.finalize()
}

/// Adds cells up, and leaves out those that come to zero.
pub(super) fn pack(mut cells: Vec<Cell>) -> Vec<u8> {
    // The stable sort merges stretches that are already in order, as unpacked blocks are.
    cells.sort_by_key(|cell| u64::from_be_bytes(cell.symbol.to_bytes()));
    let mut packed = Vec::new();
    let mut counts = [0i64; Column::COUNT];
    for row in cells.chunk_by(|a, b| a.symbol == b.symbol) {
        let mut columns = 0;
        for cell in row {
            let index = cell.column.index();
            counts[index] = counts[index].saturating_add(cell.count);
            columns = (columns & !(1 << index)) | (u64::from(counts[index] != 0) << index);
        }
        if columns == 0 {
            continue;
        }
        let symbol = row[0].symbol.to_bytes();
        let length = symbol.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1);
        packed.push(length as u8);
        packed.extend_from_slice(&symbol[..length]);
        varint::put(&mut packed, columns);
        while columns != 0 {
            let count = std::mem::take(&mut counts[columns.trailing_zeros() as usize]);
            varint::put(&mut packed, ((count << 1) ^ (count >> 63)).cast_unsigned());
            columns &= columns - 1;
        }
    }
    packed
}

/// One cell for each symbol and column that does not come to zero, in order.
pub(super) fn add_up(cells: Vec<Cell>) -> Vec<Cell> {
    let mut sums = Vec::new();
    unpack(&pack(cells), &mut sums).expect("it was just packed");
    sums
}

/// Appends a block's cells to `cells`. `None` if the bytes are not a block.
pub(super) fn unpack(mut packed: &[u8], cells: &mut Vec<Cell>) -> Option<()> {
    while let Some(&length) = packed.split_off_first() {
        let symbol = Symbol::new(packed.split_off(..usize::from(length))?)?;
        let mut columns = varint::take(&mut packed)?;
        while columns != 0 {
            let column = Column::from_index(columns.trailing_zeros() as usize)?;
            let zigzag = varint::take(&mut packed)?;
            let count = (zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed();
            cells.push(Cell { symbol, column, count });
            columns &= columns - 1;
        }
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;
    use crate::model::Tier;

    fn unpacked(packed: &[u8]) -> Option<Vec<Cell>> {
        let mut cells = Vec::new();
        unpack(packed, &mut cells).map(|()| cells)
    }

    #[test]
    fn the_packed_form_is_fixed() {
        let cell =
            |symbol, column, count| Cell { symbol: Symbol::new(symbol).unwrap(), column, count };
        let cells = vec![
            cell("", Column::Unpriced, i64::MIN),
            cell("AB", Column::Tier(Tier::One), 300),
            cell("AB", Column::Executed, -1),
        ];
        let packed = b"\x00\x10\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01\x02AB\x82\x01\xd8\x04\x01";
        assert_eq!(pack(cells.clone()), packed);
        assert_eq!(unpacked(packed), Some(cells));
    }

    #[test]
    fn bytes_that_are_no_block_are_refused() {
        let cut: &[u8] = b"\x02AB\x82\x01\xd8";
        let long_symbol = b"\x09ABCDEFGHI\x01\x02";
        let unknown_column = b"\x01A\x80\x80\x80\x80\x04\x02";
        for bytes in [cut, long_symbol, unknown_column, &[0, 0xff, 0xff]] {
            assert_eq!(unpacked(bytes), None, "{bytes:?}");
        }
    }

    proptest! {
        #[test]
        fn packing_adds_up_as_a_map_does(
            given in prop::collection::vec((b' '..b'#', any::<bool>(), 0..Column::COUNT, -3..4i64), 0..300)
        ) {
            let mut model = BTreeMap::<_, i64>::new();
            let mut cells = Vec::new();
            for (byte, odd, column, count) in given {
                let symbol = Symbol::new([byte, if odd { 0xff } else { b' ' }]).unwrap();
                let column = Column::from_index(column).unwrap();
                *model.entry((symbol, column)).or_default() += count;
                cells.push(Cell { symbol, column, count });
            }
            let sums = model.into_iter().map(|((symbol, column), count)| Cell { symbol, column, count });
            prop_assert_eq!(unpacked(&pack(cells)), Some(sums.filter(|c| c.count != 0).collect()));
        }

        #[test]
        fn a_label_holds_any_mpid(
            mpid in prop::array::uniform4(prop_oneof![any::<u8>(), prop::sample::select(b"\\x 41".to_vec())])
        ) {
            let firm = Firm::Mpid(Mpid::from_bytes(mpid));
            let label = Label { venue: Venue::Bx, firm, content: Content::Counters(Hours::Extended) };
            prop_assert_eq!(Label::parse(label.to_string().as_bytes()), Some(label));
        }
    }
}
