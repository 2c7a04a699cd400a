use ordertap_protocols::sip::{Best, Nbbo};
use ordertap_protocols::uqdf::*;
use ordertap_protocols::{DecodeError, Decoded, Symbol};

use crate::support::*;

const LONG: [u8; 11] = *b"QRSTUV     ";

cases! { Message, "'1?KD' 1000000000000001 1000000000000002 0000000000000303" {
        originator: b'K', sub_market: b'D', sip_timestamp: 0x1000_0000_0000_0001,
        participant_timestamp: 0x1000_0000_0000_0002, participant_token: 0x303,
    }
    short_quote: "QE" "'QRST ' 03e8 0101 03e9 0202 'OEAB4C'" => ShortQuote ShortQuoteFields {
        symbol: *b"QRST ", bid_price: price(100_000), bid_size: 0x101, ask_price: price(100_100),
        ask_size: 0x202, quote_condition: b'O', sip_generated: b'E', luld_bbo_indicator: b'A',
        retail_interest: b'B', nbbo_indicator: b'4', luld_nbbo_indicator: b'C', odd_lot_count: None,
    }
    short_quote_with_odd_lots: "QC" "'QRST ' 0000 0000 0000 0000 'R   0 ' '12' 0000"
        => ShortQuote ShortQuoteFields {
            symbol: *b"QRST ", bolo_indicator: Some(b'1'), odd_lot_type: Some(b'2'), odd_lot_count: Some(0),
        }
    long_quote: "QF" "0000000000000404 'QRSTUV     ' 0000000000989680 00000101 000000000098bd90 00000202 'OEAB4C1'"
        => LongQuote LongQuoteFields {
            adf_timestamp: 0x404, symbol: LONG, bid_price: price(100_000), bid_size: 0x101,
            ask_price: price(100_100), ask_size: 0x202, quote_condition: b'O', sip_generated: b'E',
            luld_bbo_indicator: b'A', retail_interest: b'B', nbbo_indicator: b'4',
            luld_nbbo_indicator: b'C', adf_mpid_indicator: b'1', bolo_indicator: None,
        }
    long_quote_with_odd_lots: "QD" "0000000000000000 'QRSTUV     ' 0000000000000000 00000000 0000000000000000 00000000 'R   0  ' '13' 0000"
        => LongQuote LongQuoteFields {
            symbol: LONG, bolo_indicator: Some(b'1'), odd_lot_type: Some(b'3'), odd_lot_count: Some(0),
        }
    short_odd_lots: "QA" "'QRST ' 'E10' 0007" => ShortOddLotQuote ShortOddLotQuoteFields {
        symbol: *b"QRST ", sip_generated: b'E', bolo_indicator: b'1', odd_lot_type: b'0', odd_lot_count: 7,
    }
    long_odd_lots: "QB" "0000000000000404 'QRSTUV     ' 'E10' 0007" => LongOddLotQuote LongOddLotQuoteFields {
        adf_timestamp: 0x404, symbol: LONG, sip_generated: b'E', bolo_indicator: b'1',
        odd_lot_type: b'0', odd_lot_count: 7,
    }
    adf_quote: "QM" "0000000000000404 'QRSTUV     ' 0000000000989680 00000101 000000000098bd90 00000202 'O' 'WXYZ'"
        => AdfQuote AdfQuoteFields {
            adf_timestamp: 0x404, symbol: LONG, bid_price: price(100_000), bid_size: 0x101,
            ask_price: price(100_100), ask_size: 0x202, quote_condition: b'O', mpid: FIRM,
        }
    free_text: "AA" "0000" => FreeText FreeTextFields { text_length: 0 }
    directory: "AB" "'QRSTUV     ' 'OLD' _*42 'T ' 0028 _*1" => SymbolDirectory SymbolDirectoryFields {
        symbol: LONG, old_symbol: *b"OLD        ", authenticity: b'T', round_lot_size: 40,
    }
    enhanced_directory: "AF" "'QRSTUV     ' _*45 'T ' 0028 _*3 'HA' _*23"
        => EnhancedDirectory EnhancedDirectoryFields {
            symbol: LONG, authenticity: b'T', round_lot_size: 40, tick_size: b'H', state: b'A',
        }
    trading_action: "AH" "'QRSTUV     ' 'P' _*4 0000000000000404 'LUDP  '" => TradingAction TradingActionFields {
        symbol: LONG, action: b'P', action_time: 0x404, reason: *b"LUDP  ",
    }
    market_action: "AK" "'QRSTUV     ' 'H' 0000000000000404 'Z'" => MarketTradingAction MarketTradingActionFields {
        symbol: LONG, action: b'H', action_time: 0x404, market: b'Z',
    }
    price_band: "AP" "'QRSTUV     ' 'B' 0000000000000404 0000000000989680 000000000098bd90"
        => PriceBand PriceBandFields {
            symbol: LONG, band_indicator: b'B', effective_time: 0x404, lower_price: price(100_000),
            upper_price: price(100_100),
        }
    close_recap: "AR" "_*46 0000" => CloseRecap CloseRecapFields { market_count: 0 }
    reg_sho: "AV" "_*12" => RegSho RegShoFields {}
    decline_level: "AC" "_*24" => MwcbDeclineLevel MwcbDeclineLevelFields {}
    breach: "AD" "_*1" => MwcbStatus MwcbStatusFields {}
    collar: "AE" "_*40" => AuctionCollar AuctionCollarFields {}
    start_of_day: "CI" "" => StartOfDay StartOfDayFields {}
    end_of_day: "CJ" "" => EndOfDay EndOfDayFields {}
    end_of_transmissions: "CZ" "" => EndOfTransmissions EndOfTransmissionsFields {}
    session_open: "CO" "" => SessionOpen SessionOpenFields {}
    session_close: "CC" "" => SessionClose SessionCloseFields {}
    wipe_out: "CP" "" => QuoteWipeOut QuoteWipeOutFields {}
}

const SHORT_NBBO: &str = "'R' 'P' 07d0 0003 'Z' 07d1 0004";
const LONG_NBBO: &str = "'Y' 'P' 0000000001312d63 00000003 ' ' 0000000000000000 00000000";

/// A quote of each of the four types, by market `Q` at 10.00 x 1 and 10.01 x 2.
fn quotes(nbbo_indicator: u8) -> Vec<Vec<u8>> {
    let (bid_price, ask_price) = (price(100_000), price(100_100));
    macro_rules! quote {
        ($fields:ident, $odd_lot_count:expr) => {
            encoded(|out| {
                $fields {
                    symbol: ordertap_protocols::pad("QRST").unwrap(),
                    bid_price,
                    bid_size: 1,
                    ask_price,
                    ask_size: 2,
                    nbbo_indicator,
                    odd_lot_count: $odd_lot_count,
                    ..Default::default()
                }
                .encode(out)
            })
        };
    }
    let forms = |count| [quote!(ShortQuoteFields, count), quote!(LongQuoteFields, count)];
    [None, Some(0)].into_iter().flat_map(forms).collect()
}

#[test]
fn every_indicator_on_every_quote_type() {
    let at = |market, units, size| Best::At { market, price: price(units), size };
    let both = |bid, offer| Ok(Nbbo { bid, offer });
    for (indicator, appendage, nbbo) in [
        (b'0', "", both(Best::Unchanged, Best::Unchanged)),
        (b'1', "", both(Best::Absent, Best::Absent)),
        (b'2', SHORT_NBBO, both(at(b'P', 200_000, 3), at(b'Z', 200_100, 4))),
        // The bid is 20.000099.
        (b'3', LONG_NBBO, both(at(b'P', 200_000, 3), Best::Absent)),
        (b'4', "", both(at(b'Q', 100_000, 1), at(b'Q', 100_100, 2))),
        (b'5', "", Err(DecodeError::BadField("nbbo_indicator"))),
    ] {
        for fixed in quotes(indicator) {
            let bytes = [fixed.clone(), wire(appendage)].concat();
            let message = Message::decode(&bytes).unwrap();
            let quote = message.quote().unwrap();
            assert_eq!((quote.symbol(), quote.nbbo), (Symbol::new("QRST"), nbbo));
            assert_eq!(message.is_plausible(), nbbo.is_ok());
            for cut in fixed.len()..bytes.len() {
                let quote = Message::decode(&bytes[..cut]).unwrap().quote().unwrap();
                assert_eq!(quote.nbbo, Err(DecodeError::TooShort));
            }
        }
    }
}

#[test]
fn appendages_encode() {
    let (bid_market, bid_price) = (b'P', price(200_000));
    let short = ShortNbboFields {
        condition: b'R',
        bid_market,
        bid_price,
        bid_size: 3,
        ask_market: b'Z',
        ask_price: price(200_100),
        ask_size: 4,
    };
    assert_eq!(encoded(|out| short.encode(out)), wire(SHORT_NBBO));
    let long = LongNbboFields { bid_market, bid_price, ask_size: 4, ..Default::default() };
    let expected = "'R' 'P' 0000000001312d00 00000000 'Q' 0000000000000000 00000004";
    assert_eq!(encoded(|out| long.encode(out)), wire(expected));
}

#[test]
fn what_follows_the_nbbo_is_measured_and_does_not_move_it() {
    for (form, bolo_len, level_len) in [(b'2', 10, 6), (b'3', 22, 12), (b'5', 30, 16)] {
        let fields = LongQuoteFields {
            nbbo_indicator: b'2',
            adf_mpid_indicator: b'2',
            bolo_indicator: Some(form),
            odd_lot_type: Some(form),
            odd_lot_count: Some(3),
            ..Default::default()
        };
        let others = vec![0xff; 8 + bolo_len + 3 * level_len];
        let bytes = [encoded(|out| fields.encode(out)), wire(SHORT_NBBO), others].concat();
        let message = Message::decode(&bytes).unwrap();
        assert!(message.is_plausible());
        assert!(shown(&message).ends_with(
            "best_bid_market=P best_bid_price=20.0000 best_bid_size=3 \
             best_offer_market=Z best_offer_price=20.0100 best_offer_size=4"
        ));
    }
}

#[test]
fn an_unknown_quote_type_is_told_from_other_unknown_types() {
    assert_eq!(
        Message::decode(&wire("'1QZ' _*80")).err(),
        Some(DecodeError::UnknownQuoteType(b'Z'))
    );
    assert_eq!(Message::decode(&wire("'1AZ' _*80")).err(), Some(DecodeError::UnknownType(b'Z')));
}
