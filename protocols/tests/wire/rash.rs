use ordertap_protocols::rash::*;
use ordertap_protocols::{DecodeError, Decoded};
use proptest::prelude::*;

use crate::support::*;

const NANOS: u64 = 36_012_345_000_000;

cases! { Inbound, "'?'" {}
    cancel_order: "X" "'FIRST-TOKEN-01' '012345'"
        => CancelOrder CancelOrderFields { order_token: TOKEN, shares: 12_345 }
}

cases! { Outbound, "'36012345?'" { timestamp: NANOS, }
    system_event: "S" "'E'" => SystemEvent SystemEventFields { event_code: b'E' }
}

cases! { Outbound, "'36012345?FIRST-TOKEN-01'" { timestamp: NANOS, order_token: TOKEN, }
    canceled: "C" "'012345' 'I'" => Canceled CanceledFields { decrement_shares: 12_345, reason: b'I' }
    rejected: "J" "'H'" => Rejected RejectedFields { reason: b'H' }
    executed: "E" "'012345' '9876543210' 'X' '123456789'" => Executed ExecutedFields {
        executed_shares: 12_345, execution_price: price(9_876_543_210), liquidity_flag: b'X',
        match_number: 123_456_789, reference_price: None,
    }
    executed_with_reference_price: "G" "'012345' '0000100500' 'R' '123456789' '0000100600' 'J'"
        => Executed ExecutedFields {
            executed_shares: 12_345, execution_price: price(100_500), liquidity_flag: b'R',
            match_number: 123_456_789, reference_price: Some(price(100_600)),
            reference_price_type: Some(b'J'),
        }
    trade_correction: "F" "'012345' '0000100500' 'R' '123456789' 'N'"
        => TradeCorrection TradeCorrectionFields {
            executed_shares: 12_345, execution_price: price(100_500), liquidity_flag: b'R',
            match_number: 123_456_789, reason: b'N',
        }
    broken_trade: "B" "'123456789' 'C'"
        => BrokenTrade BrokenTradeFields { match_number: 123_456_789, reason: b'C' }
}

const VERSIONS: [(Version, &str); 2] = [(Version::V1_0, "'QRST.A'"), (Version::V1_1, "'QRST.A  '")];
const IDENTITY: &str = "'FIRST-TOKEN-01' 'T' '012345'";
const TERMS: &str = "'0001234567' '99998' 'WXYZ' 'A'";
const INSTRUCTIONS: &str = "'000011' '000222' 'R-' '0000000300' '0000004400' 'M+' '0000000055' 'P' \
                            '000066' 'SCAN' 'a terminal id of thirty-two byte'";

fn checked(order: Order<'_>) -> OrderFields {
    let fields = reads! { order, OrderFields {
        order_token: TOKEN, side: b'T', shares: 12_345, symbol: STOCK, price: price(1_234_567),
        time_in_force: 99_998, firm: FIRM, display: b'A', minimum_quantity: 11, max_floor: 222,
        peg_type: b'R', peg_sign: b'-', peg_difference: price(300), discretion_price: price(4400),
        discretion_peg_type: b'M', discretion_peg_sign: b'+', discretion_peg_difference: price(55),
        capacity: b'P', random_reserve: 66, route: *b"SCAN",
        customer_id: *b"a terminal id of thirty-two byte",
    }};
    OrderFields {
        iso_eligibility: order.iso_eligibility().unwrap_or(b'N'),
        cross_type: order.cross_type(),
        customer_type: order.customer_type(),
        trade_now: order.trade_now(),
        ..fields
    }
}

#[test]
fn enter_order_in_both_versions_with_and_without_cross() {
    for ((version, symbol), plain_len) in VERSIONS.into_iter().zip([137, 139]) {
        for (code, cross, cross_type) in [("O", "", None), ("Q", "yC", Some(b'C'))] {
            let bytes =
                wire(&format!("'{code}' {IDENTITY} {symbol} {TERMS} {INSTRUCTIONS} '{cross}RB'"));
            let shortest = plain_len + cross.len();
            let order = decoded!(Inbound::EnterOrder, &bytes, [shortest, shortest + 1]);
            assert_eq!((order.version(), order.cross_type()), (version, cross_type));
            assert_eq!((order.customer_type(), order.trade_now()), (Some(b'R'), Some(b'B')));
            assert_eq!(encoded(|out| checked(order).encode_enter(version, out)), bytes);
        }
    }
}

#[test]
fn accepted_in_both_versions_with_and_without_cross() {
    for ((version, symbol), plain_len) in VERSIONS.into_iter().zip([154, 156]) {
        for (code, cross, iso) in [("A", "", None), ("R", "yC", Some(b'y'))] {
            let bytes = wire(&format!(
                "'36012345{code}' {IDENTITY} {symbol} {TERMS} '987654321' {INSTRUCTIONS} '{cross}'"
            ));
            assert_eq!(bytes.len(), plain_len + cross.len());
            let view = decoded!(Outbound::Accepted, &bytes, []);
            assert_eq!(
                (view.timestamp(), view.order_reference_number()),
                (Ok(NANOS), Ok(987_654_321))
            );
            assert_eq!((view.order().version(), view.order().iso_eligibility()), (version, iso));
            let fields = checked(view.order());
            assert_eq!(
                encoded(|out| fields.encode_accepted(version, NANOS, 987_654_321, out)),
                bytes
            );
        }
    }
}

#[test]
fn a_cross_of_141_bytes_is_plausible_in_its_own_version_only() {
    let wide = OrderFields { cross_type: Some(b'O'), ..Default::default() };
    let narrow = OrderFields { trade_now: Some(b'N'), ..wide };
    for (fields, version) in [(narrow, Version::V1_0), (wide, Version::V1_1)] {
        let bytes = encoded(|out| fields.encode_enter(version, out));
        assert_eq!(bytes.len(), 141);
        assert!(Inbound::decode(&bytes).unwrap().is_plausible());
        for (read_as, _) in VERSIONS {
            assert_eq!(
                Inbound::decode_as(&bytes, read_as).unwrap().is_plausible(),
                read_as == version
            );
        }
    }
}

#[test]
fn a_bad_number_spoils_only_its_own_field() {
    let bytes = wire("'36012345E' 'FIRST-TOKEN-01' '12 345' '    100500' 'A' '123456789'");
    let Ok(Outbound::Executed(fill)) = Outbound::decode(&bytes) else { panic!() };
    assert_eq!(fill.executed_shares(), Err(DecodeError::BadField("executed_shares")));
    assert_eq!(fill.execution_price(), Ok(price(100_500)));
    assert!(shown(&fill).contains(" executed_shares=12 345 "));
    assert!(!fill.is_plausible());
}

proptest! {
    #[test]
    fn digits_are_read_as_the_standard_library_reads_them(
        text in " {0,10}[0-9]{10}",
        stray in proptest::option::of((0..10usize, any::<u8>())),
    ) {
        let mut field = text.as_bytes()[..10].to_vec();
        if let Some((at, byte)) = stray {
            field[at] = byte;
        }
        let digits = &field[field.iter().take_while(|&&byte| byte == b' ').count()..];
        let expected = digits.iter().all(u8::is_ascii_digit).then(|| {
            price(format!("0{}", digits.escape_ascii()).parse().unwrap())
        });

        let mut bytes = encoded(|out| ExecutedFields::default().encode(out));
        bytes[29..39].copy_from_slice(&field);
        let Ok(Outbound::Executed(fill)) = Outbound::decode(&bytes) else { panic!() };
        prop_assert_eq!(fill.execution_price().ok(), expected);
    }
}
