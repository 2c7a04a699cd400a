//! OUCH 4.2 messages as events.

use ordertap_protocols::DecodeError;
use ordertap_protocols::ouch42::{Inbound, MAX_PRICE, Order, Outbound};

use super::{Adapter, Landmarks, Visit};
use crate::model::{PortProtocol, Symbol};
use crate::session::entry::codes::{self, auction, display, life, priced, side};
use crate::session::entry::ends::Direction;
use crate::session::event::{
    Acceptance, AccountId, CancelReason, Entry, Fill, OrderId, OrderKey, Outcome, Signal, Size,
    Terms,
};
use crate::session::output::erased;

pub(super) struct Ouch42;

#[inline(always)]
fn accepted(
    order: Order<'_>,
    replaces: Option<OrderId>,
    indicator: Option<u8>,
) -> Result<Outcome, DecodeError> {
    let said = side(order.side())?
        | display(order.display())
        | life(order.time_in_force() == 0)
        | auction(order.cross_type());
    Ok(Outcome::Accepted(Acceptance {
        replaces,
        symbol: order.stock(),
        terms: Terms {
            shares: order.shares(),
            firm: order.firm(),
            ..priced(order.price(), MAX_PRICE, said)
        },
        reference: order.order_reference_number(),
        open: if order.order_state() == b'D' { 0 } else { order.shares().max(1) },
        indicated: indicator.and_then(codes::indicated),
        chain: 0,
        silent: false,
    }))
}

impl Adapter for Ouch42 {
    const PROTOCOL: PortProtocol = PortProtocol::Ouch42;
    const LANDMARKS: Option<Landmarks> = Some(Landmarks { message_type: 0, side: 23, symbol: 28 });

    #[inline(always)]
    fn inbound(
        account: AccountId,
        bytes: &[u8],
        enter: impl FnOnce(Entry),
    ) -> Result<Option<OrderId>, DecodeError> {
        Ok(match Inbound::decode(bytes)? {
            Inbound::EnterOrder(m) => {
                let said = side(m.side())?
                    | display(m.display())
                    | life(m.time_in_force() == 0)
                    | auction(m.cross_type());
                let terms = Terms {
                    shares: m.shares(),
                    firm: m.firm(),
                    ..priced(m.price(), MAX_PRICE, said)
                };
                enter(Entry::new(
                    OrderKey::new(account, OrderId::new(m.order_token())),
                    None,
                    m.stock(),
                    terms,
                ));
                None
            }
            Inbound::ReplaceOrder(m) => {
                let said = display(m.display()) | life(m.time_in_force() == 0);
                let terms = Terms { shares: m.shares(), ..priced(m.price(), MAX_PRICE, said) };
                let key = OrderKey::new(account, OrderId::new(m.replacement_order_token()));
                enter(Entry::new(
                    key,
                    Some(OrderId::new(m.existing_order_token())),
                    Symbol::BLANK,
                    terms,
                ));
                Some(OrderId::new(m.existing_order_token()))
            }
            Inbound::CancelOrder(m) => Some(OrderId::new(m.order_token())),
            Inbound::ModifyOrder(m) => Some(OrderId::new(m.order_token())),
            _ => None,
        })
    }

    #[inline(always)]
    fn outbound(
        bytes: &[u8],
        tell: impl FnOnce(u64, Option<(OrderId, Outcome)>),
    ) -> Result<(), DecodeError> {
        let message = Outbound::decode(bytes)?;
        let time = message.timestamp();
        let about = |token, outcome| Some((OrderId::new(token), outcome));
        let less = |shares, code| Outcome::Resized(Size::Less(shares), codes::cancel_reason(code));
        match message {
            Outbound::Accepted(m) => {
                let outcome = accepted(m.order(), None, m.bbo_weight_indicator())?;
                tell(time, about(m.order().order_token(), outcome));
            }
            Outbound::Replaced(m) => {
                let old = Some(OrderId::new(m.previous_order_token()));
                tell(
                    time,
                    about(
                        m.order().order_token(),
                        accepted(m.order(), old, m.bbo_weight_indicator())?,
                    ),
                );
            }
            Outbound::Canceled(m) => {
                tell(time, about(m.order_token(), less(m.decrement_shares(), m.reason())))
            }
            Outbound::AiqCanceled(m) => {
                tell(time, about(m.order_token(), less(m.decrement_shares(), m.reason())))
            }
            Outbound::Modified(m) => tell(
                time,
                about(
                    m.order_token(),
                    Outcome::Resized(Size::Open(m.shares()), CancelReason::Requested),
                ),
            ),
            Outbound::Executed(m) => {
                let fill = Fill {
                    trade: m.match_number(),
                    shares: m.executed_shares(),
                    price: m.execution_price(),
                    open: None,
                    liquidity: codes::liquidity(m.liquidity_flag()),
                };
                tell(time, about(m.order_token(), Outcome::Filled(fill)));
            }
            Outbound::BrokenTrade(m) => {
                tell(time, about(m.order_token(), Outcome::Broken { trade: m.match_number() }))
            }
            Outbound::PriorityUpdate(m) => {
                let outcome = Outcome::Repriced { price: m.price(), signal: Signal::Priority };
                tell(time, about(m.order_token(), outcome));
            }
            Outbound::Rejected(m) => tell(time, about(m.order_token(), Outcome::Rejected)),
            _ => tell(time, None),
        }
        Ok(())
    }

    fn decode(direction: Direction, bytes: &[u8], visit: Visit<'_>) {
        match direction {
            Direction::Inbound => visit(erased(&Inbound::decode(bytes))),
            Direction::Outbound => visit(erased(&Outbound::decode(bytes))),
        }
    }
}
