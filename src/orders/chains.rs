//! FIX replaces on a day when reports were lost.
//!
//! A replace that only lowers the size is no new order. With the link before it missing, that
//! cannot be told, so such a replace is counted only if nothing else of its chain has been.

use super::store::State;
use super::{Context, Orders};
use crate::model::Quality;
use crate::session::event::{Acceptance, Report};
use crate::table::Handle;

impl Orders {
    /// Takes the place of `open_order`.
    #[cold]
    pub(super) fn replaced_after_loss(
        &mut self,
        report: &Report,
        acceptance: &Acceptance,
        found: Option<Handle>,
        cx: &mut Context<'_>,
    ) {
        let key = found.map_or(report.key, |found| self.store.today.key(found));
        let old = acceptance.replaces.and_then(|id| self.replaced(key, id, acceptance.symbol, cx));
        let old = old.map(|old| self.store.today[old]);
        let sent = found.map_or(acceptance.terms, |found| self.store.today[found].terms);
        let reduces = old.is_some_and(|old| old.is_only_reduced(&sent.or(&old.terms), 0, false));
        let scope = self.scope(report, &cx.accounts[report.key.account().index()]);
        let is_chain_counted = self.repeats.contains(scope, acceptance.chain);
        let (in_doubt, stands_for_chain) = match old.map(|old| old.state) {
            Some(State::Open(open)) => {
                // The old order's report may have been resent since the replace was sent.
                if let Some(State::Sent(new)) = found.map(|at| &mut self.store.today[at].state) {
                    new.same_order |= reduces && new.replaces.is_none();
                }
                (false, open.reference.is_none())
            }
            Some(State::Sent(_)) => (reduces, reduces),
            _ => (true, true),
        };
        if stands_for_chain {
            self.repeats.insert(scope, acceptance.chain, report.stamp);
        }
        let counts = !(in_doubt && is_chain_counted);
        cx.oddities.add(Quality::ReplacesInDoubt, u64::from(!counts));
        // Even one that counts for nothing is kept, so that the next link can be judged.
        self.open_order(report, acceptance, found, counts, cx);
    }
}
