//! ITCH 5.0 decoding agrees with the `itchy` crate, message by message and field by field.

#[path = "common/samples.rs"]
mod samples;

use std::collections::{BTreeSet, HashMap};
use std::fmt::Debug;

use itchy::Body;
use ordertap_protocols::itch50::*;
use ordertap_protocols::{Decoded, Mpid, Price, Symbol, Value, binary_file};

/// One field as `itchy` gives it.
enum Theirs {
    /// A value, which must be ours exactly.
    Is(String),
    /// One of its enums. Over all messages, its variants and our codes must pair off one to one.
    Variant(String),
}

fn number(number: impl Into<u64>) -> Theirs {
    Theirs::Is(number.into().to_string())
}

fn price(price: itchy::Price4) -> Theirs {
    number(price.raw())
}

fn text(text: &str) -> Theirs {
    Theirs::Is(text.trim_end().to_owned())
}

fn flag(flag: bool) -> Theirs {
    text(if flag { "Y" } else { "N" })
}

fn side(side: itchy::Side) -> Theirs {
    text(if side == itchy::Side::Buy { "B" } else { "S" })
}

fn variant(variant: impl Debug) -> Theirs {
    Theirs::Variant(format!("{variant:?}"))
}

#[rustfmt::skip]
fn body_fields(body: Body) -> Vec<Theirs> {
    match body {
        Body::AddOrder(m) => {
            [number(m.reference), side(m.side), number(m.shares), text(&m.stock), price(m.price)]
                .into_iter().chain(m.mpid.map(|mpid| text(&mpid))).collect()
        }
        Body::OrderExecuted { reference, executed, match_number } => {
            vec![number(reference), number(executed), number(match_number)]
        }
        Body::OrderExecutedWithPrice { reference, executed, match_number, printable, price: at } => {
            vec![number(reference), number(executed), number(match_number), flag(printable), price(at)]
        }
        Body::OrderCancelled { reference, cancelled } => vec![number(reference), number(cancelled)],
        Body::DeleteOrder { reference } => vec![number(reference)],
        Body::ReplaceOrder(m) => {
            vec![number(m.old_reference), number(m.new_reference), number(m.shares), price(m.price)]
        }
        Body::SystemEvent { event } => vec![variant(event)],
        Body::StockDirectory(m) => vec![
            text(&m.stock), variant(m.market_category), variant(m.financial_status),
            number(m.round_lot_size), flag(m.round_lots_only), variant(m.issue_classification),
            variant(m.issue_subtype), text(if m.authenticity { "P" } else { "T" }),
            m.short_sale_threshold.map_or(text(""), flag), m.ipo_flag.map_or(text(""), flag),
            variant(m.luld_ref_price_tier), m.etp_flag.map_or(text(""), flag),
            number(m.etp_leverage_factor), flag(m.inverse_indicator),
        ],
        Body::TradingAction { stock, trading_state, reason } => {
            vec![text(&stock), variant(trading_state), text(&reason)]
        }
        Body::RegShoRestriction { stock, action } => vec![text(&stock), variant(action)],
        Body::ParticipantPosition(m) => vec![
            text(&m.mpid), text(&m.stock), flag(m.primary_market_maker),
            variant(m.market_maker_mode), variant(m.market_participant_state),
        ],
        Body::MwcbDeclineLevel { level1, level2, level3 } => {
            vec![number(level1.raw()), number(level2.raw()), number(level3.raw())]
        }
        Body::Breach(level) => vec![variant(level)],
        Body::IpoQuotingPeriod(m) => {
            vec![text(&m.stock), number(m.release_time), variant(m.release_qualifier), price(m.price)]
        }
        Body::LULDAuctionCollar { stock, ref_price, upper_price, lower_price, extension } => vec![
            text(&stock), price(ref_price), price(upper_price), price(lower_price), number(extension),
        ],
        Body::NonCrossTrade(m) => vec![
            number(m.reference), side(m.side), number(m.shares), text(&m.stock), price(m.price),
            number(m.match_number),
        ],
        Body::CrossTrade(m) => vec![
            number(m.shares), text(&m.stock), price(m.cross_price), number(m.match_number),
            variant(m.cross_type),
        ],
        Body::BrokenTrade { match_number } => vec![number(match_number)],
        Body::Imbalance(m) => vec![
            number(m.paired_shares), number(m.imbalance_shares), variant(m.imbalance_direction),
            text(&m.stock), price(m.far_price), price(m.near_price), price(m.current_ref_price),
            variant(m.cross_type), text(&m.price_variation_indicator.to_string()),
        ],
        Body::RetailPriceImprovementIndicator(m) => vec![text(&m.stock), variant(m.interest_flag)],
    }
}

fn assert_agreement(messages: &[Vec<u8>]) {
    let mut file = Vec::new();
    messages.iter().for_each(|message| binary_file::encode(&mut file, |out| out.extend(message)));
    let mut peer = itchy::MessageStream::from_reader(file.as_slice());
    let (mut by_code, mut by_variant) = (HashMap::new(), HashMap::new());

    for bytes in messages {
        let (ours, theirs) = (Message::decode(bytes).unwrap(), peer.next().unwrap().unwrap());
        assert_eq!(ours.message_type(), theirs.tag);
        let header =
            [number(theirs.stock_locate), number(theirs.tracking_number), number(theirs.timestamp)];
        let mut fields = header.into_iter().chain(body_fields(theirs.body));
        ours.fields(&mut |name, value| {
            let value = match value {
                Value::Price(price) => price.units().to_string(),
                Value::TimeOfDay(units) | Value::Decimal { units, .. } => units.to_string(),
                _ => value.to_string(),
            };
            match fields.next().expect("as many fields as we have") {
                Theirs::Is(theirs) => assert_eq!(value, theirs, "{name} of {ours:?}"),
                Theirs::Variant(theirs) => {
                    let paired =
                        by_code.entry((name.to_owned(), value.clone())).or_insert(theirs.clone());
                    assert_eq!(*paired, theirs, "{name} of {ours:?}");
                    let paired =
                        by_variant.entry((name.to_owned(), theirs)).or_insert(value.clone());
                    assert_eq!(*paired, value, "{name} of {ours:?}");
                }
            }
        });
        assert!(fields.next().is_none(), "{ours:?}");
    }
    assert!(peer.next().is_none());
}

/// A linear congruential generator.
struct Random(u64);

impl Random {
    fn long(&mut self) -> u64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        self.0.rotate_right(32)
    }

    fn int(&mut self) -> u32 {
        self.long() as u32
    }

    fn price(&mut self) -> Price {
        Price::from_units(self.int().into())
    }

    fn code(&mut self, codes: &[u8]) -> u8 {
        codes[self.int() as usize % codes.len()]
    }

    fn text<const N: usize>(&mut self) -> [u8; N] {
        std::array::from_fn(|_| self.code(b"ABCXYZ.+- "))
    }

    fn stock(&mut self) -> Symbol {
        Symbol::from_bytes(self.text())
    }
}

/// One message of each type that `itchy` knows, which is all but `h` and `O`.
#[rustfmt::skip]
fn one_of_each(r: &mut Random) -> Vec<Vec<u8>> {
    macro_rules! encoded {
        ($($fields:ident { $($field:tt)* })+) => {vec![$({
            let mut out = Vec::new();
            let (stock_locate, tracking_number, timestamp) = (r.int() as u16, r.int() as u16, r.long() >> 16);
            $fields { stock_locate, tracking_number, timestamp, $($field)* }.encode(&mut out);
            out
        }),+]};
    }
    let longer = r.code(b"YN") == b'Y';
    encoded! {
        AddOrderFields {
            order_reference_number: r.long(), side: r.code(b"BS"), shares: r.int(), stock: r.stock(),
            price: r.price(), attribution: longer.then(|| Mpid::from_bytes(r.text())),
        }
        OrderExecutedFields {
            order_reference_number: r.long(), executed_shares: r.int(), match_number: r.long(),
            printable: longer.then(|| r.code(b"YN")), execution_price: longer.then(|| r.price()),
        }
        OrderCancelFields { order_reference_number: r.long(), canceled_shares: r.int() }
        OrderDeleteFields { order_reference_number: r.long() }
        OrderReplaceFields {
            original_order_reference_number: r.long(), new_order_reference_number: r.long(),
            shares: r.int(), price: r.price(),
        }
        SystemEventFields { event_code: r.code(b"OSQMEC") }
        StockDirectoryFields {
            stock: r.stock(), market_category: r.code(b"QGSNAPZV "), financial_status: r.code(b"NDEQSGHJKC "),
            round_lot_size: r.int(), round_lots_only: r.code(b"YN"), issue_classification: r.code(b"ACOPRUW"),
            issue_subtype: [r.code(b"CE"), r.code(b" MU")], authenticity: r.code(b"PT"),
            short_sale_threshold: r.code(b"YN "), ipo_flag: r.code(b"YN "), luld_tier: r.code(b"12 "),
            etp_flag: r.code(b"YN "), etp_leverage_factor: r.int(), inverse_indicator: r.code(b"YN"),
        }
        TradingActionFields { stock: r.stock(), trading_state: r.code(b"HPQT"), reason: r.text() }
        RegShoFields { stock: r.stock(), reg_sho_action: r.code(b"012") }
        ParticipantPositionFields {
            mpid: Mpid::from_bytes(r.text()), stock: r.stock(), primary_market_maker: r.code(b"YN"),
            market_maker_mode: r.code(b"NPSRL"), market_participant_state: r.code(b"AEWSD"),
        }
        MwcbDeclineLevelFields { level_1: r.long(), level_2: r.long(), level_3: r.long() }
        MwcbStatusFields { breached_level: r.code(b"123") }
        IpoQuotingPeriodFields {
            stock: r.stock(), release_time: r.int(), release_qualifier: r.code(b"AC"), ipo_price: r.price(),
        }
        LuldAuctionCollarFields {
            stock: r.stock(), reference_price: r.price(), upper_price: r.price(), lower_price: r.price(),
            extension: r.int(),
        }
        TradeFields {
            order_reference_number: r.long(), side: r.code(b"BS"), shares: r.int(), stock: r.stock(),
            price: r.price(), match_number: r.long(),
        }
        CrossTradeFields {
            shares: r.long(), stock: r.stock(), cross_price: r.price(), match_number: r.long(),
            cross_type: r.code(b"OCHIA"),
        }
        BrokenTradeFields { match_number: r.long() }
        ImbalanceFields {
            paired_shares: r.long(), imbalance_shares: r.long(), imbalance_direction: r.code(b"BSNO"),
            stock: r.stock(), far_price: r.price(), near_price: r.price(), current_reference_price: r.price(),
            cross_type: r.code(b"OCHA"), price_variation_indicator: r.code(b"L12A "),
        }
        RetailInterestFields { stock: r.stock(), interest_flag: r.code(b"BSAN") }
    }
}

#[test]
fn on_our_own_messages_of_every_type_that_it_knows() {
    let mut random = Random(1);
    let messages: Vec<_> = (0..200).flat_map(|_| one_of_each(&mut random)).collect();
    let types: BTreeSet<u8> = messages.iter().map(|message| message[0]).collect();
    assert_eq!(Vec::from_iter(types), b"ABCDEFHIJKLNPQRSUVWXY");
    assert_agreement(&messages);
}

#[test]
#[ignore = "reads the public sample captures"]
fn on_the_sample_captures() {
    for name in samples::itch50_files() {
        let messages = samples::messages(&name);
        assert!(!messages.is_empty(), "{name}");
        assert_agreement(&messages);
    }
}
