use ordertap_protocols::DecodeError;
use ordertap_protocols::Decoded;
use ordertap_protocols::ouch42::*;

use crate::support::*;

cases! { Inbound, "'?' 'FIRST-TOKEN-01'" {}
    enter_order: "O" "'T' 00010203 'QRST.A  ' 00040506 0001869e 'WXYZ' 'APy' 00000708 'C' 'R'" or 48
        => EnterOrder EnterOrderFields {
            order_token: TOKEN, side: b'T', shares: 0x10203, stock: STOCK, price: price(0x40506),
            time_in_force: 99_998, firm: FIRM, display: b'A', capacity: b'P', iso_eligibility: b'y',
            minimum_quantity: 0x708, cross_type: b'C', customer_type: Some(b'R'),
        }
    enter_order_as_on_bx: "O" "'B' 00000064 'QRST.A  ' 7fffffff 00000000 _*4 'YAN' 00000000 'N'"
        => EnterOrder EnterOrderFields {
            order_token: TOKEN, shares: 100, stock: STOCK, price: MARKET_PRICE, customer_type: None,
        }
    replace_order: "U" "'OTHER-TOKEN-02' 00010203 00040506 0001869f 'PY' 00000708"
        => ReplaceOrder ReplaceOrderFields {
            existing_order_token: TOKEN, replacement_order_token: OTHER_TOKEN, shares: 0x10203,
            price: price(0x40506), time_in_force: 99_999, display: b'P', iso_eligibility: b'Y',
            minimum_quantity: 0x708,
        }
    cancel_order: "X" "00010203" => CancelOrder CancelOrderFields { order_token: TOKEN, shares: 0x10203 }
    modify_order: "M" "'E' 00010203"
        => ModifyOrder ModifyOrderFields { order_token: TOKEN, side: b'E', shares: 0x10203 }
    trade_now: "N" "" => TradeNow TradeNowFields { order_token: TOKEN }
}

cases! { Outbound, "'?' 000020c1a2a3a4a5" { timestamp: TIME, }
    system_event: "S" "'E'" => SystemEvent SystemEventFields { event_code: b'E' }
}

cases! { Outbound, "'?' 000020c1a2a3a4a5 'FIRST-TOKEN-01'" { timestamp: TIME, order_token: TOKEN, }
    priority_update: "T" "00040506 'A' 0102030405060708" => PriorityUpdate PriorityUpdateFields {
        price: price(0x40506), display: b'A', order_reference_number: 0x0102_0304_0506_0708,
    }
    modified: "M" "'T' 00010203" => Modified ModifiedFields { side: b'T', shares: 0x10203 }
    canceled: "C" "00010203 'I'" => Canceled CanceledFields { decrement_shares: 0x10203, reason: b'I' }
    aiq_canceled: "D" "00010203 'Q' 00000708 00040506 'R' 'W'" or 37 => AiqCanceled AiqCanceledFields {
        decrement_shares: 0x10203, reason: b'Q', quantity_prevented: 0x708,
        execution_price: price(0x40506), liquidity_flag: b'R', aiq_strategy: Some(b'W'),
    }
    executed: "E" "00010203 00040506 'R' 0000000a0b0c0d0e" => Executed ExecutedFields {
        executed_shares: 0x10203, execution_price: price(0x40506), liquidity_flag: b'R',
        match_number: 0xa_0b0c_0d0e, reference_price: None,
    }
    executed_with_reference_price: "G" "00010203 00040506 'R' 0000000a0b0c0d0e 00000708 'J'"
        => Executed ExecutedFields {
            executed_shares: 0x10203, execution_price: price(0x40506), liquidity_flag: b'R',
            match_number: 0xa_0b0c_0d0e, reference_price: Some(price(0x708)),
            reference_price_type: Some(b'J'),
        }
    trade_correction: "F" "00010203 00040506 'R' 0000000a0b0c0d0e 'N'"
        => TradeCorrection TradeCorrectionFields {
            executed_shares: 0x10203, execution_price: price(0x40506), liquidity_flag: b'R',
            match_number: 0xa_0b0c_0d0e, reason: b'N',
        }
    broken_trade: "B" "0000000a0b0c0d0e 'C'"
        => BrokenTrade BrokenTradeFields { match_number: 0xa_0b0c_0d0e, reason: b'C' }
    price_correction: "K" "0000000a0b0c0d0e 00040506 'S'" => PriceCorrection PriceCorrectionFields {
        match_number: 0xa_0b0c_0d0e, new_execution_price: price(0x40506), reason: b'S',
    }
    rejected: "J" "'H'" => Rejected RejectedFields { reason: b'H' }
    cancel_pending: "P" "" => CancelPending CancelPendingFields {}
    cancel_reject: "I" "" => CancelReject CancelRejectFields {}
    trade_now_echo: "N" "" => TradeNowEcho TradeNowEchoFields {}
}

const ORDER: &str = "000020c1a2a3a4a5 'FIRST-TOKEN-01' 'T' 00010203 'QRST.A  ' 00040506 0001869e \
                     'WXYZ' 'Z' 0102030405060708 'Py' 00000708 'C' 'D'";

fn checked(order: Order<'_>) -> OrderFields {
    reads! { order, OrderFields {
        order_token: TOKEN, side: b'T', shares: 0x10203, stock: STOCK, price: price(0x40506),
        time_in_force: 99_998, firm: FIRM, display: b'Z',
        order_reference_number: 0x0102_0304_0506_0708, capacity: b'P', iso_eligibility: b'y',
        minimum_quantity: 0x708, cross_type: b'C', order_state: b'D',
    }}
}

#[test]
fn accepted() {
    let bytes = wire(&format!("'A' {ORDER} '2'"));
    let view = decoded!(Outbound::Accepted, &bytes, [65]);
    let fields =
        reads! { view, AcceptedFields { timestamp: TIME, bbo_weight_indicator: Some(b'2') } };
    let fields = AcceptedFields { order: checked(view.order()), ..fields };
    assert_eq!(encoded(|out| fields.encode(out)), bytes);
    assert_eq!(
        shown(&view),
        "accepted timestamp=10:00:16.029410469 order_token=FIRST-TOKEN-01 side=T shares=66051 \
         stock=QRST.A price=26.3430 time_in_force=99998 firm=WXYZ display=Z \
         order_reference_number=72623859790382856 capacity=P iso_eligibility=y \
         minimum_quantity=1800 cross_type=C order_state=D bbo_weight_indicator=2"
    );
}

#[test]
fn replaced() {
    let bytes = wire(&format!("'U' {ORDER} 'OTHER-TOKEN-02' '3'"));
    let view = decoded!(Outbound::Replaced, &bytes, [79]);
    let fields = reads! { view, ReplacedFields {
        timestamp: TIME, previous_order_token: OTHER_TOKEN, bbo_weight_indicator: Some(b'3'),
    }};
    let fields = ReplacedFields { order: checked(view.order()), ..fields };
    assert_eq!(encoded(|out| fields.encode(out)), bytes);
}

#[test]
fn the_lengths_of_a_six_byte_stock_are_unsupported() {
    let of_length = |code, length: usize| [vec![code], vec![b' '; length - 1]].concat();
    let unsupported = Some(DecodeError::Unsupported("OUCH 4.0"));
    assert_eq!(Inbound::decode(&of_length(b'O', 46)).err(), unsupported);
    assert_eq!(Outbound::decode(&of_length(b'A', 63)).err(), unsupported);
    assert_eq!(Outbound::decode(&of_length(b'U', 77)).err(), unsupported);
    assert_eq!(Inbound::decode(&of_length(b'O', 47)).err(), Some(DecodeError::TooShort));
    assert_eq!(Inbound::decode(&of_length(b'z', 46)).err(), Some(DecodeError::UnknownType(b'z')));
}

#[test]
fn odd_values_decode_but_are_not_plausible() {
    let bytes = wire(&format!("'A' {ORDER}"));
    for (what, at, byte) in [
        ("time", 2, 1),
        ("token", 9, 0),
        ("side", 23, b'Q'),
        ("stock", 28, 0xff),
        ("state", 64, b'X'),
    ] {
        let mut bytes = bytes.clone();
        bytes[at] = byte;
        assert!(!Outbound::decode(&bytes).unwrap().is_plausible(), "{what}");
    }
}

#[test]
fn trailing_bytes_are_not_mistaken_for_a_longer_type() {
    let mut bytes = encoded(|out| ExecutedFields::default().encode(out));
    bytes.extend([1; 5]);
    let Ok(Outbound::Executed(fill)) = Outbound::decode(&bytes) else { panic!() };
    assert_eq!((fill.name(), fill.reference_price()), ("executed", None));
}

#[test]
fn control_characters_are_escaped_when_shown() {
    let bytes = wire(r"'N' 1b '[2J\' ff 0a _*7");
    assert_eq!(
        shown(&Inbound::decode(&bytes).unwrap()),
        r"trade_now order_token=\x1b[2J\x5c\xff\x0a"
    );
}

#[test]
#[should_panic(expected = "does not fit in 4 bytes")]
fn a_price_too_large_for_its_field_is_not_cut_down() {
    EnterOrderFields { price: price(1 << 32), ..Default::default() }.encode(&mut Vec::new());
}
