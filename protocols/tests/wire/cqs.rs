use ordertap_protocols::cqs::*;
use ordertap_protocols::sip::{Best, Nbbo};
use ordertap_protocols::{DecodeError, Decoded, Mpid, Symbol};

use crate::support::*;

const LONG: [u8; 11] = *b"QRST.WS.A  ";

cases! { Message, "0102 '?K' 00000003 00000004 05 00000606 0000000000000707" {
        message_length: 0x102, participant: b'K', participant_timestamp: 3_000_000_004, message_id: 5,
        transaction_id: 0x606, participant_reference: 0x707,
    }
    short_quote: "QQ" "'QRpA ' 03e8 0101 03e9 0202 'PG'" => ShortQuote ShortQuoteFields {
        symbol: *b"QRpA ", bid_price: price(100_000), bid_size: 0x101, offer_price: price(100_100),
        offer_size: 0x202, listing_market: b'P', nbbo_indicator: b'G',
    }
    long_quote: "QL" "'QRST.WS.A  ' '1OT' 0000000000989680 00000101 000000000098bd90 00000202 'abc' 'WXYZ' 'd' 0000000800000009 'efghijO'"
        => LongQuote LongQuoteFields {
            symbol: LONG, instrument_type: b'1', quote_condition: b'O', security_status: b'T',
            bid_price: price(100_000), bid_size: 0x101, offer_price: price(100_100), offer_size: 0x202,
            retail_interest: b'a', settlement_condition: b'b', market_condition: b'c',
            finra_market_maker: FIRM, finra_bbo_indicator: b'd', adf_timestamp: 8_000_000_009,
            short_sale_restriction: b'e', listing_market: b'f', financial_status: b'g',
            sip_generated: b'h', luld_indicator: b'i', luld_nbbo_indicator: b'j', nbbo_indicator: b'O',
        }
    adf_quote: "QS" "'QRST.WS.A  ' '1OT' 0000000000000064 00000002 000000000000012c 00000004 'abc' 'WXYZ' \
                     'A' 00000000000001f4 00000006 'BIDS' 'B' 00000000000002bc 00000008 'ASKS' 0000000800000009 'efghijO'"
        => AdfQuote AdfQuoteFields {
            symbol: LONG, instrument_type: b'1', quote_condition: b'O', security_status: b'T',
            bid_price: price(1), bid_size: 2, offer_price: price(3), offer_size: 4,
            retail_interest: b'a', settlement_condition: b'b', market_condition: b'c',
            finra_market_maker: FIRM, finra_bid_condition: b'A', finra_bid_price: price(5),
            finra_bid_size: 6, finra_bid_market_maker: Mpid::from_bytes(*b"BIDS"),
            finra_offer_condition: b'B', finra_offer_price: price(7), finra_offer_size: 8,
            finra_offer_market_maker: Mpid::from_bytes(*b"ASKS"), adf_timestamp: 8_000_000_009,
            short_sale_restriction: b'e', listing_market: b'f', financial_status: b'g',
            sip_generated: b'h', luld_indicator: b'i', luld_nbbo_indicator: b'j', nbbo_indicator: b'O',
        }
    symbol_reference: "AS" "'QRST.WS.A  ' _*11 'P' _*16 0028 _*6 '1' _*3 'M' _*131"
        => SymbolReference SymbolReferenceFields {
            symbol: LONG, listing_market: b'P', round_lot_size: 40, test_flag: b'1', halt_reason: b'M',
        }
    auction_status: "QA" "_*102" => AuctionStatus AuctionStatusFields {}
    decline_level: "MK" "_*25" => MwcbDeclineLevel MwcbDeclineLevelFields {}
    breach: "ML" "_*2" => MwcbStatus MwcbStatusFields {}
    start_of_day: "CA" "" => StartOfDay StartOfDayFields {}
    end_of_day: "CZ" "" => EndOfDay EndOfDayFields {}
    line_integrity: "CT" "" => LineIntegrity LineIntegrityFields {}
    reset: "CL" "" => ResetSequence ResetSequenceFields {}
    finra_open: "CO" "" => FinraOpen FinraOpenFields {}
    finra_close: "CC" "" => FinraClose FinraCloseFields {}
    disaster_recovery: "CP" "" => DisasterRecovery DisasterRecoveryFields {}
}

/// A quote of each type, with which market `N` offers the NBBO 10.00 x 1 and 10.01 x 2.
#[rustfmt::skip]
fn quotes(nbbo_indicator: u8) -> [Vec<u8>; 3] {
    let (bid_price, offer_price, symbol) = (price(100_000), price(100_100), *b"QRpA       ");
    [
        encoded(|out| ShortQuoteFields {
            symbol: *b"QRpA ", bid_price, bid_size: 1, offer_price, offer_size: 2, nbbo_indicator,
            ..Default::default()
        }.encode(out)),
        encoded(|out| LongQuoteFields {
            symbol, bid_price, bid_size: 1, offer_price, offer_size: 2, nbbo_indicator,
            ..Default::default()
        }.encode(out)),
        encoded(|out| AdfQuoteFields {
            symbol, bid_price: price(1), bid_size: 9, finra_bid_price: bid_price, finra_bid_size: 1,
            finra_offer_price: offer_price, finra_offer_size: 2, nbbo_indicator, ..Default::default()
        }.encode(out)),
    ]
}

fn nbbo(bytes: &[u8]) -> Result<Nbbo, DecodeError> {
    Message::decode(bytes).unwrap().quote().unwrap().nbbo
}

#[test]
fn every_indicator_on_every_quote_type() {
    let at = |market, units, size| Best::At { market, price: price(units), size };
    // The specification's table: a row for each source of the bid, a column for each of the offer.
    let table = [b"ABCDE", b"FGHIJ", b"KLMNO", b"PRT-V", b"QS-UW", b" ----"];
    let bids = [
        ("", Best::Unchanged),
        ("", at(b'N', 100_000, 1)),
        ("", Best::Absent),
        ("'P' 07d0 0003", at(b'P', 200_000, 3)),
        ("'YR' 0000000001312d64 00000005 _*4", at(b'Y', 200_001, 5)),
        ("", Best::Unchanged),
    ];
    let offers = [
        ("", Best::Unchanged),
        ("", at(b'N', 100_100, 2)),
        ("'Z' 07d1 0004", at(b'Z', 200_100, 4)),
        ("'VR' 0000000001312dc8 00000006 _*4", at(b'V', 200_002, 6)),
        ("", Best::Absent),
    ];
    for (row, (bid_bytes, bid)) in table.into_iter().zip(bids) {
        for (&indicator, (offer_bytes, offer)) in row.iter().zip(offers) {
            let expected = match indicator {
                b'-' => Err(DecodeError::BadField("nbbo_indicator")),
                _ => Ok(Nbbo { bid, offer }),
            };
            for fixed in quotes(indicator) {
                let bytes = [fixed.clone(), wire(bid_bytes), wire(offer_bytes)].concat();
                let message = Message::decode(&bytes).unwrap();
                assert_eq!(nbbo(&bytes), expected, "{}", char::from(indicator));
                assert_eq!(message.is_plausible(), expected.is_ok());
                assert_eq!(message.quote().unwrap().symbol(), Symbol::new("QR-A"));
                assert!((fixed.len()..bytes.len()).all(|cut| nbbo(&bytes[..cut]).is_err()));
            }
        }
    }
}

#[test]
fn zeroed_sides_and_indications_are_no_quote() {
    let [short, ..] = quotes(b'T');
    let bytes = [short, wire("' ' 0000 0000 'Z' 07d1 0000")].concat();
    assert_eq!(nbbo(&bytes), Ok(Nbbo { bid: Best::Absent, offer: Best::Absent }));
}

#[test]
fn price_bands_never_become_the_nbbo() {
    let bands =
        LongQuoteFields { security_status: b'0', nbbo_indicator: b'G', ..Default::default() };
    assert_eq!(
        nbbo(&encoded(|out| bands.encode(out))),
        Err(DecodeError::BadField("nbbo_indicator"))
    );
}

#[test]
fn appendages_encode() {
    let short = ShortBestFields { participant: b'P', price: price(200_000), size: 3 };
    assert_eq!(encoded(|out| short.encode(out)), wire("'P' 07d0 0003"));
    let long = LongBestFields {
        price: price(200_001),
        size: 5,
        finra_market_maker: FIRM,
        ..Default::default()
    };
    assert_eq!(encoded(|out| long.encode(out)), wire("'NR' 0000000001312d64 00000005 'WXYZ'"));
}

#[test]
#[should_panic(expected = "cannot be written with 2 decimals")]
fn a_fraction_of_a_cent_is_not_rounded_into_a_short_form() {
    ShortBestFields { price: price(100_050), ..Default::default() }.encode(&mut Vec::new());
}

#[test]
fn an_unknown_quote_type_is_told_from_other_unknown_types() {
    assert_eq!(
        Message::decode(&wire("0030 'QP' _*44")).err(),
        Some(DecodeError::UnknownQuoteType(b'P'))
    );
    assert_eq!(
        Message::decode(&wire("0030 'AP' _*44")).err(),
        Some(DecodeError::UnknownType(b'P'))
    );
}

const BLOCK: &str = "02 0058 'QO' 00000007 02 00000008 00000009 0459 \
    001a 'CON' 0000000000000000 01 00000000 0000000000000000 \
    0029 'QQN' 0000000000000000 02 00000000 0000000000000000 _*5 0000 0000 0000 0000 'NA' 00";

#[test]
fn a_block_with_two_messages_and_a_pad() {
    let bytes = wire(BLOCK);
    let block = Block::decode(&bytes).unwrap();
    let fields = reads! { block, BlockFields { version: 2, sequence_number: 7, sip_timestamp: 8_000_000_009 } };
    assert_eq!(block.messages().collect::<Vec<_>>(), [&bytes[20..46], &bytes[46..87]]);
    let messages = |block: &mut BlockEncoder<'_>| {
        block.message(|out| FinraOpenFields::default().encode(out));
        block.message(|out| ShortQuoteFields::default().encode(out));
    };
    assert_eq!(encoded(|out| fields.encode_with(out, messages)), bytes);
    assert!(block.checksum_matches() && block.is_plausible());
}

#[test]
fn a_cut_block_gives_its_whole_messages_and_counts_the_rest() {
    let bytes = wire(BLOCK);
    for cut in 0..bytes.len() {
        let Ok(block) = Block::decode(&bytes[..cut]) else {
            assert!(cut < Block::LEN);
            continue;
        };
        let whole = u8::from(cut >= 46) + u8::from(cut >= 87);
        let mut messages = block.messages();
        assert_eq!((messages.by_ref().count(), messages.missing()), (whole.into(), 2 - whole));
        assert!(!block.is_plausible());
    }
}

#[test]
fn a_damaged_block_is_noticed() {
    let changed = |at: usize, byte| {
        let mut bytes = wire(BLOCK);
        bytes[at] = byte;
        bytes
    };
    assert!(!Block::decode(&changed(80, 1)).unwrap().checksum_matches());
    assert_eq!(Block::decode(&changed(3, b'T')).err(), Some(DecodeError::BadField("feed")));
    assert_eq!(Block::decode(&changed(2, 19)).err(), Some(DecodeError::BadLength));
    assert_eq!(Block::decode(&changed(21, 0)).unwrap().messages().count(), 0);
}
