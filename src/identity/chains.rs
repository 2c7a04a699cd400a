//! FIX replaces on a day when reports were lost.
//!
//! A replace that only lowers the size is no new order. If the order before it in its chain is
//! missing, the tap cannot tell whether it is such a replace. It then counts only if nothing else of
//! its chain has been counted, so that a loss never adds an order.

use super::Identity;
use crate::model::Quality;
use crate::orders::{Context, Meter, Orders};
use crate::session::event::{Acceptance, Report};
use crate::table::Handle;

impl Identity {
    /// Whether an acknowledged replace counts. `inbound` is the replace as it was sent, and `old` the
    /// order that it names.
    #[cold]
    pub(super) fn counts_after_loss<M: Meter>(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        inbound: Option<Handle>,
        old: Option<Handle>,
        orders: &mut Orders<M>,
        cx: &mut Context<'_>,
    ) -> bool {
        let sent = inbound.map_or(&acceptance.terms, |inbound| orders[inbound].terms());
        let reduces = old.is_some_and(|old| orders[old].would_only_shrink_to(sent));
        let (is_in_doubt, stands_for_chain) = match old.map(|old| orders[old].reports().copied()) {
            Some(Some(reports)) => {
                // The old order's report may have been resent since the replace was sent.
                inbound.filter(|_| reduces).inspect(|&inbound| orders.mark_as_reduction(inbound));
                (false, reports.reference.is_none())
            }
            Some(None) => (reduces, reduces),
            None => (true, true),
        };
        let scope = self.scope(
            report,
            &acceptance.terms,
            orders.round(report.key.account()),
            cx.account(report.key),
        );
        let counts = !(is_in_doubt && self.references.contains(scope, acceptance.chain));
        if stands_for_chain {
            self.references.insert(scope, acceptance.chain, report.stamp);
        }
        cx.quality.add(Quality::ReplacesInDoubt, u64::from(!counts));
        counts
    }
}
