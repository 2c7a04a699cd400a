use ordertap_protocols::ouch50::*;
use ordertap_protocols::{DecodeError, Decoded, ouch42};

use crate::support::*;

const NUMBER: u32 = 0x0a0b_0c0d;

cases! { Inbound, "'?'" {}
    enter_order: "O" "0a0b0c0d 'T' 00010203 'QRST.A  ' 0000000100040506 '5APYC' 'FIRST-TOKEN-01' 0000"
        => EnterOrder EnterOrderFields {
            user_ref_num: NUMBER, side: b'T', quantity: 0x10203, symbol: STOCK,
            price: price(0x1_0004_0506), time_in_force: b'5', display: b'A', capacity: b'P',
            iso_eligibility: b'Y', cross_type: b'C', cl_ord_id: TOKEN,
        }
    replace_order: "U" "00000708 0a0b0c0d 00010203 0000000000040506 '3AY' 'FIRST-TOKEN-01' 0000"
        => ReplaceOrder ReplaceOrderFields {
            orig_user_ref_num: 0x708, user_ref_num: NUMBER, quantity: 0x10203, price: price(0x40506),
            time_in_force: b'3', display: b'A', iso_eligibility: b'Y', cl_ord_id: TOKEN,
        }
    cancel_order: "X" "0a0b0c0d 00010203"
        => CancelOrder CancelOrderFields { user_ref_num: NUMBER, quantity: 0x10203 }
    modify_order: "M" "0a0b0c0d 'E' 00010203"
        => ModifyOrder ModifyOrderFields { user_ref_num: NUMBER, side: b'E', quantity: 0x10203 }
    mass_cancel: "C" "0a0b0c0d 'WXYZ' 'QRST.A  ' 0000"
        => MassCancel MassCancelFields { user_ref_num: NUMBER, firm: FIRM, symbol: STOCK }
    disable: "D" "0a0b0c0d 'WXYZ' 0000"
        => DisableOrderEntry DisableOrderEntryFields { user_ref_num: NUMBER, firm: FIRM }
    enable: "E" "0a0b0c0d 'WXYZ' 0000"
        => EnableOrderEntry EnableOrderEntryFields { user_ref_num: NUMBER, firm: FIRM }
    account_query: "Q" "" => AccountQuery AccountQueryFields {}
}

cases! { Outbound, "'?' 000020c1a2a3a4a5" { timestamp: TIME, }
    system_event: "S" "'E'" => SystemEvent SystemEventFields { event_code: b'E' }
    account_query_response: "Q" "0a0b0c0d"
        => AccountQueryResponse AccountQueryResponseFields { next_user_ref_num: NUMBER }
}

cases! { Outbound, "'?' 000020c1a2a3a4a5 0a0b0c0d" { timestamp: TIME, user_ref_num: NUMBER, }
    priority_update: "T" "0000000000040506 'A' 0102030405060708" => PriorityUpdate PriorityUpdateFields {
        price: price(0x40506), display: b'A', order_reference_number: 0x0102_0304_0506_0708,
    }
    restated: "R" "'R' 0000" => Restated RestatedFields { reason: b'R' }
    modified: "M" "'T' 00010203" => Modified ModifiedFields { side: b'T', quantity: 0x10203 }
    canceled: "C" "00010203 'I'" => Canceled CanceledFields { decrement_shares: 0x10203, reason: b'I' }
    aiq_canceled: "D" "00010203 'Q' 00000708 0000000000040506 'R' 'W'" or 31
        => AiqCanceled AiqCanceledFields {
            decrement_shares: 0x10203, reason: b'Q', quantity_prevented: 0x708,
            execution_price: price(0x40506), liquidity_flag: b'R', aiq_strategy: Some(b'W'),
        }
    executed: "E" "00010203 0000000000040506 'R' 0000000102030405 0000" => Executed ExecutedFields {
        quantity: 0x10203, price: price(0x40506), liquidity_flag: b'R', match_number: 0x1_0203_0405,
    }
    broken_trade: "B" "0000000102030405 'C' 'FIRST-TOKEN-01'"
        => BrokenTrade BrokenTradeFields { match_number: 0x1_0203_0405, reason: b'C', cl_ord_id: TOKEN }
    rejected: "J" "0117 'FIRST-TOKEN-01'" => Rejected RejectedFields { reason: 0x117, cl_ord_id: TOKEN }
    cancel_pending: "P" "" => CancelPending CancelPendingFields {}
    cancel_reject: "I" "" => CancelReject CancelRejectFields {}
    mass_cancel_response: "X" "'WXYZ' 'QRST.A  ' 0000"
        => MassCancelResponse MassCancelResponseFields { firm: FIRM, symbol: STOCK }
    disabled: "G" "'WXYZ' 0000" => OrderEntryDisabled OrderEntryDisabledFields { firm: FIRM }
    enabled: "K" "'WXYZ' 0000" => OrderEntryEnabled OrderEntryEnabledFields { firm: FIRM }
}

const ORDER: &str = "0a0b0c0d 'T' 00010203 'QRST.A  ' 0000000000040506 '5Z' 0102030405060708 \
                     'PYCD' 'FIRST-TOKEN-01'";

fn checked(order: Order<'_>) -> OrderFields {
    reads! { order, OrderFields {
        user_ref_num: NUMBER, side: b'T', quantity: 0x10203, symbol: STOCK, price: price(0x40506),
        time_in_force: b'5', display: b'Z', order_reference_number: 0x0102_0304_0506_0708,
        capacity: b'P', iso_eligibility: b'Y', cross_type: b'C', order_state: b'D', cl_ord_id: TOKEN,
    }}
}

#[test]
fn accepted_with_every_tag() {
    let (elements, tags): (Vec<_>, Vec<_>) = [
        ("0901 0102030405060708", Tag::SecondaryOrdRefNum(0x0102_0304_0506_0708)),
        ("0502 'WXYZ'", Tag::Firm(FIRM)),
        ("0503 00000103", Tag::MinQty(0x103)),
        ("0204 'R'", Tag::CustomerType(b'R')),
        ("0505 00000105", Tag::MaxFloor(0x105)),
        ("0206 'M'", Tag::PriceType(b'M')),
        ("0507 ffffff38", Tag::PegOffset(-200)),
        ("0909 0000000000000109", Tag::DiscretionPrice(price(0x109))),
        ("020a 'P'", Tag::DiscretionPriceType(b'P')),
        ("050b 00000064", Tag::DiscretionPegOffset(100)),
        ("020c 'P'", Tag::PostOnly(b'P')),
        ("050d 0000010d", Tag::RandomReserves(0x10d)),
        ("050e 'SCAN'", Tag::Route(*b"SCAN")),
        ("050f 0000010f", Tag::ExpireTime(0x10f)),
        ("0210 'Y'", Tag::TradeNow(b'Y')),
        ("0211 'I'", Tag::HandleInst(b'I')),
        ("0212 '2'", Tag::BboWeightIndicator(b'2')),
        ("0516 00000116", Tag::DisplayQuantity(0x116)),
        ("0917 0000000000000117", Tag::DisplayPrice(price(0x117))),
        ("0318 0118", Tag::GroupId(0x118)),
        ("0219 'Y'", Tag::SharesLocated(b'Y')),
        ("051a 'LOCB'", Tag::LocateBroker(*b"LOCB")),
        ("021b 'E'", Tag::Side(b'E')),
        ("021c 07", Tag::UserRefIdx(7)),
        ("021d 'W'", Tag::AiqStrategy(b'W')),
        ("031e 011e", Tag::AiqGroupId(0x11e)),
        ("0463 'new'", Tag::Unknown(99, b"new")),
        ("041e 'odd'", Tag::Unknown(30, b"odd")),
    ]
    .into_iter()
    .unzip();
    let bytes = wire(&format!("'A' 000020c1a2a3a4a5 {ORDER} 008d {}", elements.join(" ")));
    let view = decoded!(Outbound::Accepted, &bytes, []);
    assert_eq!(view.appendage().collect::<Vec<_>>(), tags);
    let fields = AcceptedFields { timestamp: view.timestamp(), order: checked(view.order()) };
    assert_eq!(encoded(|out| fields.encode_with(&tags, out)), bytes);
    for field in [" firm=WXYZ ", " peg_offset=-0.0200 ", " tag_99=new "] {
        assert!(shown(&view).contains(field), "{field} in {view:?}");
    }
}

#[test]
fn replaced() {
    let bytes = wire(&format!("'U' 000020c1a2a3a4a5 00000708 {ORDER} 0000"));
    let view = decoded!(Outbound::Replaced, &bytes, []);
    let fields = reads! { view, ReplacedFields { timestamp: TIME, orig_user_ref_num: 0x708 } };
    let fields = ReplacedFields { order: checked(view.order()), ..fields };
    assert_eq!(encoded(|out| fields.encode_with(&[], out)), bytes);
}

#[test]
fn an_optional_appendage_is_whole_or_absent() {
    let bytes = wire("'X' 00000001 00000000 0003 021c07");
    let view = decoded!(Inbound::CancelOrder, &bytes, [9]);
    assert_eq!(view.appendage().collect::<Vec<_>>(), [Tag::UserRefIdx(7)]);
    let fields = CancelOrderFields { user_ref_num: 1, quantity: 0 };
    assert_eq!(encoded(|out| fields.encode_with(&[Tag::UserRefIdx(7)], out)), bytes);
}

#[test]
fn a_malformed_appendage_is_an_error() {
    for (what, appendage) in [
        ("an element of length 0", "0001 00"),
        ("an element past the count", "0003 0502 'WXYZ'"),
        ("a firm of three bytes", "0005 0402 'WXY'"),
    ] {
        let bytes = wire(&format!("'Q' {appendage}"));
        assert_eq!(
            Inbound::decode(&bytes).err(),
            Some(DecodeError::BadField("appendage")),
            "{what}"
        );
    }
}

#[test]
fn replaces_of_the_same_length_are_plausible_in_one_version_only() {
    let old = ouch42::ReplaceOrderFields { shares: 100, ..Default::default() };
    let old = encoded(|out| old.encode(out));
    let new = ReplaceOrderFields { orig_user_ref_num: 1, user_ref_num: 2, ..Default::default() };
    let new = encoded(|out| new.encode_with(&[Tag::GroupId(1), Tag::PostOnly(b'P')], out));
    assert_eq!(old.len(), new.len());
    let as_old = |bytes| ouch42::Inbound::decode(bytes).is_ok_and(|m| m.is_plausible());
    let as_new = |bytes| Inbound::decode(bytes).is_ok_and(|m| m.is_plausible());
    assert_eq!(
        [as_old(&old), as_new(&old), as_old(&new), as_new(&new)],
        [true, false, false, true]
    );
}
