//! The tagged optional fields at the end of an OUCH 5.0 message.
//!
//! An appendage is a `u16` byte count and then elements, each a length, a tag and a value. The
//! length counts the tag and the value.

use crate::codec::{Alpha, Code, Decimals, Int, length_prefixed, split_prefixed};
use crate::layout::{Trailer, call};
use crate::{DecodeError, Mpid, Price, Value, Visitor};

/// From this tag on the sizes rest on one source, so another size makes the element unknown
/// instead of the message malformed.
const FIRST_UNCERTAIN_TAG: u8 = 29;

macro_rules! tags {
    ($(
        $(#[$doc:meta])*
        $tag:literal $size:literal $name:literal $variant:ident($ty:ty) = $codec:ident $(($arg:expr))?,
    )+) => {
        /// One element of an appendage.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Tag<'a> {
            $(
                $(#[$doc])*
                #[doc = concat!("\n\nTag ", $tag, ".")]
                $variant($ty),
            )+
            /// A tag that this crate does not know, and its value.
            Unknown(u8, &'a [u8]),
        }

        /// Each tag's size, or 0 where any size will do.
        const SIZES: [u8; 256] = {
            let mut sizes = [0; 256];
            $(if $tag < FIRST_UNCERTAIN_TAG {
                sizes[$tag] = $size;
            })+
            sizes
        };

        impl<'a> Tag<'a> {
            #[inline(always)]
            fn read(tag: u8, value: &'a [u8]) -> Self {
                match tag {
                    $($tag if value.len() == $size => {
                        Self::$variant(call!(read, $ty, $codec $(($arg))?, $name, &value[..$size]))
                    })+
                    _ => Self::Unknown(tag, value),
                }
            }

            #[inline]
            fn encode(self, out: &mut Vec<u8>) {
                match self {
                    $(Self::$variant(value) => {
                        let mut element = [0; 2 + $size];
                        element[..2].copy_from_slice(&[1 + $size, $tag]);
                        call!(write, $ty, $codec $(($arg))?, value, &mut element[2..]);
                        out.extend_from_slice(&element);
                    })+
                    Self::Unknown(tag, value) => {
                        let length = u8::try_from(1 + value.len()).expect("a value under 255 bytes");
                        out.extend_from_slice(&[length, tag]);
                        out.extend_from_slice(value);
                    }
                }
            }
        }

        fn visit_element(tag: u8, value: &[u8], visit: &mut Visitor<'_>) {
            match (tag, value.len()) {
                $(($tag, $size) => call!(visit, $ty, $codec $(($arg))?, $name, value, visit),)+
                _ => crate::value::visit_by_tag(tag.into(), Value::Text(value), visit),
            }
        }
    };
}

tags! {
    /// The reference under which the market data feed shows the order.
     1 8 "secondary_ord_ref_num" SecondaryOrdRefNum(u64) = Int,
    /// Absent or blank for the account's default firm.
     2 4 "firm" Firm(Mpid) = Alpha,
     3 4 "min_qty" MinQty(u32) = Int,
     4 1 "customer_type" CustomerType(u8) = Code(b' '),
    /// The shares to show; 0 shows all.
     5 4 "max_floor" MaxFloor(u32) = Int,
    /// `L` for a limit order, or the kind of peg.
     6 1 "price_type" PriceType(u8) = Code(b'L'),
    /// In units of $0.0001.
     7 4 "peg_offset" PegOffset(i32) = Decimals(4),
     9 8 "discretion_price" DiscretionPrice(Price) = Decimals(4),
    10 1 "discretion_price_type" DiscretionPriceType(u8) = Code(b'L'),
    /// In units of $0.0001.
    11 4 "discretion_peg_offset" DiscretionPegOffset(i32) = Decimals(4),
    /// `P` for yes.
    12 1 "post_only" PostOnly(u8) = Code(b'N'),
    13 4 "random_reserves" RandomReserves(u32) = Int,
    14 4 "route" Route([u8; 4]) = Alpha,
    /// Seconds to live.
    15 4 "expire_time" ExpireTime(u32) = Int,
    16 1 "trade_now" TradeNow(u8) = Code(b' '),
    17 1 "handle_inst" HandleInst(u8) = Code(b' '),
    18 1 "bbo_weight_indicator" BboWeightIndicator(u8) = Code(b' '),
    22 4 "display_quantity" DisplayQuantity(u32) = Int,
    23 8 "display_price" DisplayPrice(Price) = Decimals(4),
    24 2 "group_id" GroupId(u16) = Int,
    25 1 "shares_located" SharesLocated(u8) = Code(b'N'),
    26 4 "locate_broker" LocateBroker([u8; 4]) = Alpha,
    27 1 "side" Side(u8) = Code(b'B'),
    /// The channel within the port. It is part of an order's identity, and 0 when absent.
    28 1 "user_ref_idx" UserRefIdx(u8) = Int,
    29 1 "aiq_strategy" AiqStrategy(u8) = Code(b' '),
    30 2 "aiq_group_id" AiqGroupId(u16) = Int,
}

/// The elements of an appendage, in wire order.
#[derive(Clone, Debug, Default)]
pub struct Appendage<'a>(&'a [u8]);

impl<'a> Appendage<'a> {
    #[inline]
    pub(super) fn of(message: impl HasAppendage<'a>) -> Self {
        Self(split_prefixed(message.rest()).unwrap_or_default().0)
    }

    #[inline(always)]
    fn next_element(&mut self) -> Option<(u8, &'a [u8])> {
        let (&length, rest) = self.0.split_first()?;
        let (element, rest) = rest.split_at_checked(length.into())?;
        let (&tag, value) = element.split_first()?;
        self.0 = rest;
        Some((tag, value))
    }

    #[inline(always)]
    fn check(rest: &[u8]) -> Result<(), DecodeError> {
        const MALFORMED: DecodeError = DecodeError::BadField("appendage");
        let mut elements = Appendage(split_prefixed(rest).ok_or(DecodeError::TooShort)?.0);
        while !elements.0.is_empty() {
            let (tag, value) = elements.next_element().ok_or(MALFORMED)?;
            let size = SIZES[usize::from(tag)];
            if size != 0 && usize::from(size) != value.len() {
                return Err(MALFORMED);
            }
        }
        Ok(())
    }
}

impl<'a> Iterator for Appendage<'a> {
    type Item = Tag<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Tag<'a>> {
        self.next_element().map(|(tag, value)| Tag::read(tag, value))
    }
}

/// Appends the byte count and the elements.
#[inline]
pub(super) fn encode(tags: &[Tag<'_>], out: &mut Vec<u8>) {
    length_prefixed(out, |out| tags.iter().for_each(|tag| tag.encode(out)));
}

pub(super) trait HasAppendage<'a>: Copy {
    /// The bytes after the fixed fields.
    fn rest(self) -> &'a [u8];
}

/// An appendage whose byte count is either always sent, or left out when there are no elements.
pub(super) struct Count<const ALWAYS: bool>;

pub(super) type Required = Count<true>;
pub(super) type Optional = Count<false>;

impl<'a, View: HasAppendage<'a>, const ALWAYS: bool> Trailer<View> for Count<ALWAYS> {
    const EMPTY: &'static [u8] = if ALWAYS { &[0, 0] } else { &[] };

    #[inline(always)]
    fn check(message: View) -> Result<(), DecodeError> {
        if !ALWAYS && message.rest().is_empty() { Ok(()) } else { Appendage::check(message.rest()) }
    }

    fn fits(message: View) -> bool {
        split_prefixed(message.rest()).is_none_or(|(_, after)| after.is_empty())
    }

    fn visit(message: View, visit: &mut Visitor<'_>) {
        let mut elements = Appendage::of(message);
        while let Some((tag, value)) = elements.next_element() {
            visit_element(tag, value, visit);
        }
    }
}

/// Gives views their `appendage`, and their encoders `encode_with`.
macro_rules! with_appendage {
    ($($view:ident $fields:ident,)+) => {$(
        impl<'a> super::appendage::HasAppendage<'a> for $view<'a> {
            #[inline]
            fn rest(self) -> &'a [u8] {
                self.split_tail().1
            }
        }

        impl<'a> $view<'a> {
            /// The optional fields.
            #[inline]
            pub fn appendage(self) -> super::Appendage<'a> {
                super::Appendage::of(self)
            }
        }

        impl $fields {
            /// Appends the encoded bytes to `out`, with `tags` as their appendage.
            ///
            /// # Panics
            ///
            /// If a value does not fit its field.
            #[inline]
            pub fn encode_with(&self, tags: &[super::Tag<'_>], out: &mut Vec<u8>) {
                if tags.is_empty() {
                    return self.encode(out);
                }
                // An optional fixed field cannot be left out ahead of an appendage: it stays blank.
                let mut bytes = [b' '; $view::LEN + $view::EXTRA_LEN];
                self.write(&mut bytes);
                out.extend_from_slice(&bytes);
                super::appendage::encode(tags, out);
            }
        }
    )+};
}
pub(super) use with_appendage;
