use ordertap_protocols::qbbo::*;
use ordertap_protocols::{Decoded, itch41};

use crate::support::*;

cases! { Message, "'?' 1314 20c1a2a3a4a5" { tracking_number: 0x1314, timestamp: TIME, }
    quotation: "Q" "'QRST.A  ' 'N' 00040506 00000101 00040607 00000202" => Quotation QuotationFields {
        stock: STOCK, listing_market: b'N', bid_price: price(0x40506), bid_size: 0x101,
        offer_price: price(0x40607), offer_size: 0x202,
    }
    system_event: "S" "'o'" => SystemEvent SystemEventFields { event_code: b'o' }
    directory: "R" "'QRST.A  ' 'SE' 0000000a 'YP' 'EN' 'TY 2N' 00000002 'Y'"
        => StockDirectory StockDirectoryFields {
            stock: STOCK, market_category: b'S', financial_status: b'E', round_lot_size: 10,
            round_lots_only: b'Y', issue_classification: b'P', issue_subtype: *b"EN",
            authenticity: b'T', short_sale_threshold: b'Y', ipo_flag: b' ', luld_tier: b'2',
            etp_flag: b'N', etp_leverage_factor: 2, inverse_indicator: b'Y',
        }
    trading_action: "H" "'QRST.A  ' 'NH' 'MWC1'" => TradingAction TradingActionFields {
        stock: STOCK, listing_market: b'N', trading_state: b'H', reason: *b"MWC1",
    }
    reg_sho: "Y" "'QRST.A  ' '1'" => RegSho RegShoFields { stock: STOCK, reg_sho_action: b'1' }
    decline_level: "V" "0000000000000404 0000000000000505 0000000000000606"
        => MwcbDeclineLevel MwcbDeclineLevelFields { level_1: 0x404, level_2: 0x505, level_3: 0x606 }
    breach: "W" "'3'" => MwcbStatus MwcbStatusFields { breached_level: b'3' }
    halt: "h" "'QRST.A  ' 'BT'"
        => OperationalHalt OperationalHaltFields { stock: STOCK, market_code: b'B', action: b'T' }
    retail_interest: "N" "'QRST.A  ' 'S'"
        => RetailInterest RetailInterestFields { stock: STOCK, interest_flag: b'S' }
    ipo: "K" "'QRST.A  ' 0000a8c0 'C' 00040607" => IpoQuotingPeriod IpoQuotingPeriodFields {
        stock: STOCK, release_time: 43_200, release_qualifier: b'C', ipo_price: price(0x40607),
    }
    nextshares: "A" "_*33" => NextSharesQuotation NextSharesQuotationFields {}
}

#[test]
fn a_quotation_is_told_from_an_itch_41_cross_trade() {
    // The offer's size ends in the byte of a cross type.
    let quote = QuotationFields { stock: STOCK, offer_size: b'O'.into(), ..Default::default() };
    let quote = encoded(|out| quote.encode(out));
    let cross = itch41::CrossTradeFields { stock: STOCK, shares: 5000, ..Default::default() };
    let cross = encoded(|out| cross.encode(out));
    let as_quote = |bytes| Message::decode(bytes).unwrap().is_plausible();
    let as_cross = |bytes| itch41::Message::decode(bytes).unwrap().is_plausible();
    assert!(as_quote(&quote) && !as_cross(&quote));
    assert!(as_cross(&cross) && !as_quote(&cross));
}
