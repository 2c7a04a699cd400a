use ordertap_protocols::{DecodeError, Decoded, itch41, itch50};

use crate::support::*;

const ORDER: u64 = 0x0102_0304_0506_0708;
const MATCH: u64 = 0xa_0b0c_0d0e;

/// The messages whose bodies are the same in both versions.
macro_rules! shared_cases {
    ($header:literal $common:tt) => {
        cases! { Message, $header $common
            add_order: "A" "0102030405060708 'S' 00010203 'QRST.A  ' 00040506" => AddOrder AddOrderFields {
                order_reference_number: ORDER, side: b'S', shares: 0x10203, stock: STOCK,
                price: price(0x40506), attribution: None,
            }
            add_order_with_mpid: "F" "0102030405060708 'B' 00010203 'QRST.A  ' 00040506 'WXYZ'"
                => AddOrder AddOrderFields {
                    order_reference_number: ORDER, side: b'B', shares: 0x10203, stock: STOCK,
                    price: price(0x40506), attribution: Some(FIRM),
                }
            executed: "E" "0102030405060708 00010203 0000000a0b0c0d0e" => OrderExecuted OrderExecutedFields {
                order_reference_number: ORDER, executed_shares: 0x10203, match_number: MATCH,
                printable: None, execution_price: None,
            }
            executed_with_price: "C" "0102030405060708 00010203 0000000a0b0c0d0e 'N' 00040506"
                => OrderExecuted OrderExecutedFields {
                    order_reference_number: ORDER, executed_shares: 0x10203, match_number: MATCH,
                    printable: Some(b'N'), execution_price: Some(price(0x40506)),
                }
            cancel: "X" "0102030405060708 00010203"
                => OrderCancel OrderCancelFields { order_reference_number: ORDER, canceled_shares: 0x10203 }
            delete: "D" "0102030405060708" => OrderDelete OrderDeleteFields { order_reference_number: ORDER }
            replace: "U" "0102030405060708 0000000a0b0c0d0e 00010203 00040506" => OrderReplace OrderReplaceFields {
                original_order_reference_number: ORDER, new_order_reference_number: MATCH,
                shares: 0x10203, price: price(0x40506),
            }
            system_event: "S" "'Q'" => SystemEvent SystemEventFields { event_code: b'Q' }
            trading_action: "H" "'QRST.A  ' 'P' ' ' 'LUDP'"
                => TradingAction TradingActionFields { stock: STOCK, trading_state: b'P', reason: *b"LUDP" }
            reg_sho: "Y" "'QRST.A  ' '2'" => RegSho RegShoFields { stock: STOCK, reg_sho_action: b'2' }
            position: "L" "'WXYZ' 'QRST.A  ' 'NPE'" => ParticipantPosition ParticipantPositionFields {
                mpid: FIRM, stock: STOCK, primary_market_maker: b'N', market_maker_mode: b'P',
                market_participant_state: b'E',
            }
            trade: "P" "0102030405060708 'S' 00010203 'QRST.A  ' 00040506 0000000a0b0c0d0e" => Trade TradeFields {
                order_reference_number: ORDER, side: b'S', shares: 0x10203, stock: STOCK,
                price: price(0x40506), match_number: MATCH,
            }
            cross_trade: "Q" "0000000000010203 'QRST.A  ' 00040506 0000000a0b0c0d0e 'H'"
                => CrossTrade CrossTradeFields {
                    shares: 0x10203, stock: STOCK, cross_price: price(0x40506), match_number: MATCH,
                    cross_type: b'H',
                }
            broken_trade: "B" "0000000a0b0c0d0e" => BrokenTrade BrokenTradeFields { match_number: MATCH }
            imbalance: "I" "0000000000000101 0000000000000202 'S' 'QRST.A  ' 00000303 00000404 00000505 'CL'"
                => Imbalance ImbalanceFields {
                    paired_shares: 0x101, imbalance_shares: 0x202, imbalance_direction: b'S',
                    stock: STOCK, far_price: price(0x303), near_price: price(0x404),
                    current_reference_price: price(0x505), cross_type: b'C',
                    price_variation_indicator: b'L',
                }
            retail_interest: "N" "'QRST.A  ' 'A'"
                => RetailInterest RetailInterestFields { stock: STOCK, interest_flag: b'A' }
        }
    };
}

mod v50 {
    use super::*;
    use itch50::*;

    shared_cases! { "'?' 1112 1314 20c1a2a3a4a5" {
        stock_locate: 0x1112, tracking_number: 0x1314, timestamp: TIME,
    }}

    cases! { Message, "'?' 0000 0000 20c1a2a3a4a5" { timestamp: TIME, }
        directory: "R" "'QRST.A  ' 'GD' 00000028 'YW' 'AI' 'T Z2Y' 00000003 'N'"
            => StockDirectory StockDirectoryFields {
                stock: STOCK, market_category: b'G', financial_status: b'D', round_lot_size: 40,
                round_lots_only: b'Y', issue_classification: b'W', issue_subtype: *b"AI",
                authenticity: b'T', short_sale_threshold: b' ', ipo_flag: b'Z', luld_tier: b'2',
                etp_flag: b'Y', etp_leverage_factor: 3, inverse_indicator: b'N',
            }
        decline_level: "V" "0000000000000101 0000000000000202 0000000000000303"
            => MwcbDeclineLevel MwcbDeclineLevelFields { level_1: 0x101, level_2: 0x202, level_3: 0x303 }
        breach: "W" "'2'" => MwcbStatus MwcbStatusFields { breached_level: b'2' }
        ipo: "K" "'QRST.A  ' 00009ab0 'C' 00040506" => IpoQuotingPeriod IpoQuotingPeriodFields {
            stock: STOCK, release_time: 39_600, release_qualifier: b'C', ipo_price: price(0x40506),
        }
        collar: "J" "'QRST.A  ' 00000101 00000202 00000303 00000004"
            => LuldAuctionCollar LuldAuctionCollarFields {
                stock: STOCK, reference_price: price(0x101), upper_price: price(0x202),
                lower_price: price(0x303), extension: 4,
            }
        halt: "h" "'QRST.A  ' 'XT'"
            => OperationalHalt OperationalHaltFields { stock: STOCK, market_code: b'X', action: b'T' }
        direct_listing: "O" "'QRST.A  ' 'Y' 00000101 00000202 00000303 0000000000000404 00000505 00000606"
            => DirectListing DirectListingFields {
                stock: STOCK, open_eligibility_status: b'Y', minimum_allowable_price: price(0x101),
                maximum_allowable_price: price(0x202), near_execution_price: price(0x303),
                near_execution_time: 0x404, lower_price_range_collar: price(0x505),
                upper_price_range_collar: price(0x606),
            }
    }
}

mod v41 {
    use super::*;
    use itch41::*;

    shared_cases! { "'?' 11121314" { timestamp: 0x1112_1314, } }

    cases! { Message, "'?' 00008ca0" { timestamp: 36_000, }
        seconds: "T" "" => Seconds SecondsFields {}
        directory: "R" "'QRST.A  ' 'GD' 00000028 'Y'" => StockDirectory StockDirectoryFields {
            stock: STOCK, market_category: b'G', financial_status: b'D', round_lot_size: 40,
            round_lots_only: b'Y',
        }
        early_retail_interest: "G" "'QRST.A  ' 'A'"
            => EarlyRetailInterest EarlyRetailInterestFields { stock: STOCK, interest_flag: b'A' }
    }
}

#[test]
fn the_header_is_read_from_any_message() {
    let bytes =
        wire("'F' 1112 1314 20c1a2a3a4a5 0102030405060708 'B' 00000064 'QRST.A  ' 00040506 'WXYZ'");
    let m = itch50::Message::decode(&bytes).unwrap();
    assert_eq!((m.message_type(), m.stock_locate(), m.timestamp()), (b'F', 0x1112, TIME));
    assert_eq!(m.name(), "add_order_with_mpid");
}

#[test]
fn version_5_2_is_told_from_an_unknown_type() {
    let error = |notation| itch50::Message::decode(&wire(notation)).unwrap_err();
    assert_eq!(
        error("02 'D' 0001 0000 20c1a2a3a4a5 0102030405060708"),
        DecodeError::Unsupported("ITCH 5.2")
    );
    assert_eq!(error("01 'S' 0000 0000 20c1a2a3a4a5 'O'"), DecodeError::Unsupported("ITCH 5.2"));
    assert_eq!(error("02 00"), DecodeError::UnknownType(2));
    assert_eq!(error("'z' 0001"), DecodeError::UnknownType(b'z'));
}
