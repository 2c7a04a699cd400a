//! What each account has been seen to do, and which other accounts its reports may be about.
//!
//! An order lives under the account that sent it. A report can still come on another: after a
//! re-login that the capture cannot tie to the first connection, or from a mirrored host.

use std::ops::{Index, IndexMut};

use crate::model::{Mpid, Timestamp};
use crate::session::Account;
use crate::session::event::{AccountId, InboundCoverage, OrderKey, Predecessors};

const MAX_MIRRORS: usize = 8;
/// A note about a port with more members than this names none, and so may bear on anyone.
pub(super) const MAX_MEMBERS_NAMED: usize = 7;

/// Acknowledgements for which a new, silent account is suspected of mirroring any other.
const SUSPECT_FOR: u8 = 64;

/// What one account's traffic has shown.
#[derive(Clone, Default)]
pub(super) struct AccountState {
    /// When its latest connection began, and what that may continue.
    pub login: Timestamp,
    pub predecessors: Predecessors,
    pub last_event: Timestamp,
    /// When bytes from the exchange were last found missing.
    pub last_loss: Option<Timestamp>,
    pub last_inbound_loss: Option<Timestamp>,
    pub hearing: InboundCoverage,
    /// Fills of unknown orders on its latest connection.
    pub orphan_fills: u64,
    /// It has sent an order.
    pub has_entered: bool,
    /// It has repeated an acknowledgement that was counted.
    pub has_echoed: bool,
    /// It is a FIX drop copy, until it sends an order.
    pub is_drop_copy: bool,
    /// Acknowledgements left out as a drop copy's, although no other account had their orders.
    pub withheld: u64,
    /// Acknowledgements that it was not seen to ask for, while all that it sent was captured.
    pub unasked: u32,
    pub mirrors: Vec<AccountId>,
    /// Acknowledgements that it was not seen to ask for, for whatever reason.
    pub unmatched: u8,
    /// The firms of its orders, the latest first, up to one more than `MAX_MEMBERS_NAMED`.
    pub members: [Option<Mpid>; MAX_MEMBERS_NAMED + 1],
}

impl AccountState {
    #[inline]
    pub fn carried(&mut self, member: Mpid) {
        if !self.members.contains(&Some(member)) {
            self.members.rotate_right(1);
            self.members[0] = Some(member);
        }
    }
}

#[derive(Default)]
pub(super) struct Accounts(Vec<AccountState>);

impl Index<AccountId> for Accounts {
    type Output = AccountState;

    #[inline]
    fn index(&self, account: AccountId) -> &AccountState {
        &self.0[account.index()]
    }
}

impl IndexMut<AccountId> for Accounts {
    #[inline]
    fn index_mut(&mut self, account: AccountId) -> &mut AccountState {
        &mut self.0[account.index()]
    }
}

impl Accounts {
    /// Makes room for every account so far.
    #[inline]
    pub fn cover(&mut self, accounts: &[Account]) {
        if self.0.len() < accounts.len() {
            self.0.resize(accounts.len(), AccountState::default());
        }
    }

    /// Its mirrors, and the accounts that it may continue because they fell silent as it began.
    pub fn linked(&self, id: AccountId) -> impl Iterator<Item = AccountId> + Clone {
        let own = &self.0[id.index()];
        let silent = |other: &AccountId| self.0[other.index()].last_event <= own.login;
        own.mirrors.iter().copied().chain(own.predecessors.into_iter().flatten().filter(silent))
    }

    /// The same id on each linked account.
    pub fn elsewhere(&self, key: OrderKey) -> impl Iterator<Item = OrderKey> + Clone {
        self.linked(key.account()).map(move |other| key.on(other))
    }

    /// The key itself, and then the same id on each linked account.
    pub fn anywhere(&self, key: OrderKey) -> impl Iterator<Item = OrderKey> + Clone {
        std::iter::once(key).chain(self.elsewhere(key))
    }

    /// Whether `other` is that account or linked to it.
    pub fn are_linked(&self, id: AccountId, other: AccountId) -> bool {
        other == id || self.linked(id).any(|linked| linked == other)
    }

    /// The accounts that have never sent an order, and so may be copies of another.
    pub fn listeners(&self) -> impl Iterator<Item = AccountId> {
        let listens = |&other: &usize| !self.0[other].has_entered && self.0[other].unmatched > 0;
        (0..self.0.len()).filter(listens).map(|other| AccountId(other as u16))
    }

    /// The accounts in which to look for an order that `id` acknowledges but never sent.
    pub fn suspects(&self, id: AccountId) -> impl Iterator<Item = AccountId> + '_ {
        let count = if self.0[id.index()].unmatched <= SUSPECT_FOR { self.0.len() } else { 0 };
        (0..count).filter(|&other| self.0[other].has_entered).map(|other| AccountId(other as u16))
    }

    pub fn link(&mut self, one: AccountId, other: AccountId) {
        for (account, mirror) in [(one, other), (other, one)] {
            let mirrors = &mut self[account].mirrors;
            if account != mirror && mirrors.len() < MAX_MIRRORS && !mirrors.contains(&mirror) {
                mirrors.push(mirror);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_account_has_each_of_its_first_mirrors_once() {
        let mut accounts = Accounts(vec![AccountState::default(); 20]);
        for other in [0, 1].into_iter().chain(1..20) {
            accounts.link(AccountId(0), AccountId(other));
        }
        assert!(accounts.linked(AccountId(0)).eq((1..=MAX_MIRRORS as u16).map(AccountId)));
    }
}
