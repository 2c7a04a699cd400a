//! From a hash to a handle, by linear probing, with growth spread over the inserts that follow.

use std::num::NonZeroU32;

use super::{Handle, hint};

/// Old slots moved by each insert during growth.
const STEP: usize = 64;

/// Old slots moved when growth starts. Later inserts may wrap around into them, and must not reach
/// the cursor: at half load, a run this long has a chance below 2⁻¹⁰⁰⁰.
const FIRST_STEP: usize = 4096;

/// A power of two of slots. Each is zero, or a hash above a handle.
#[derive(Default)]
struct Slots(Vec<u64>);

impl Slots {
    /// The hash's top bits, so that doubling keeps the order and growth walks memory in order.
    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.0.len() as u64) >> 32) as usize
    }

    #[inline]
    fn wrap(&self, at: usize) -> usize {
        at & (self.0.len() - 1)
    }

    #[inline]
    fn put(&mut self, slot: u64) {
        let mut at = self.home(hash_of(slot));
        while self.0[at] != 0 {
            at = self.wrap(at + 1);
        }
        self.0[at] = slot;
    }

    /// Empties a slot and closes the hole, so that no tombstones build up over a day.
    #[inline]
    fn take(&mut self, slot: u64) {
        let mut hole = self.home(hash_of(slot));
        while self.0[hole] != slot {
            assert!(self.0[hole] != 0, "only records in the table are removed");
            hole = self.wrap(hole + 1);
        }
        let mut at = self.wrap(hole + 1);
        while self.0[at] != 0 {
            let from_home = self.wrap(at.wrapping_sub(self.home(hash_of(self.0[at]))));
            if from_home >= self.wrap(at.wrapping_sub(hole)) {
                self.0[hole] = self.0[at];
                hole = at;
            }
            at = self.wrap(at + 1);
        }
        self.0[hole] = 0;
    }
}

#[inline]
fn hash_of(slot: u64) -> u32 {
    (slot >> 32) as u32
}

#[inline]
fn slot_of(hash: u32, handle: Handle) -> u64 {
    u64::from(hash) << 32 | u64::from(handle.0.get())
}

pub(super) struct Index {
    slots: Slots,
    len: usize,
    /// The slots before growth, empty otherwise. A hash whose old home is among the `moved` slots
    /// from `origin` on belongs to `slots`, and any other to these, so no lookup searches both.
    old: Slots,
    origin: usize,
    moved: usize,
}

impl Default for Index {
    fn default() -> Self {
        Self { slots: Slots(vec![0; 64]), len: 0, old: Slots::default(), origin: 0, moved: 0 }
    }
}

impl Index {
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    fn is_old(&self, hash: u32) -> bool {
        !self.old.0.is_empty()
            && self.old.wrap(self.old.home(hash).wrapping_sub(self.origin)) >= self.moved
    }

    #[inline]
    fn slots(&self, hash: u32) -> &Slots {
        if self.is_old(hash) { &self.old } else { &self.slots }
    }

    #[inline]
    fn slots_mut(&mut self, hash: u32) -> &mut Slots {
        if self.is_old(hash) { &mut self.old } else { &mut self.slots }
    }

    #[inline]
    pub fn prefetch(&self, hash: u32) {
        let slots = self.slots(hash);
        hint::prefetch(&slots.0[slots.home(hash)]);
    }

    #[inline]
    pub fn find(&self, hash: u32, matches: impl Fn(Handle) -> bool) -> Option<Handle> {
        let slots = self.slots(hash);
        let mut at = slots.home(hash);
        loop {
            let handle = Handle(NonZeroU32::new(slots.0[at] as u32)?);
            if hash_of(slots.0[at]) == hash && matches(handle) {
                return Some(handle);
            }
            at = slots.wrap(at + 1);
        }
    }

    #[inline]
    pub fn insert(&mut self, hash: u32, handle: Handle) {
        if !self.old.0.is_empty() {
            self.migrate(STEP);
        } else if self.len * 2 >= self.slots.0.len() {
            self.grow();
        }
        self.slots_mut(hash).put(slot_of(hash, handle));
        self.len += 1;
    }

    #[inline]
    pub fn remove(&mut self, hash: u32, handle: Handle) {
        self.slots_mut(hash).take(slot_of(hash, handle));
        self.len -= 1;
    }

    #[cold]
    fn grow(&mut self) {
        let mut doubled = vec![0; self.slots.0.len() * 2];
        hint::use_huge_pages(&mut doubled);
        self.old = std::mem::replace(&mut self.slots, Slots(doubled));
        self.origin = self.old.0.iter().position(|&slot| slot == 0).expect("half are empty");
        self.moved = 0;
        self.migrate(FIRST_STEP);
    }

    /// Moves at least `count` old slots. It stops only behind an empty one, so no run is split.
    #[inline(never)]
    fn migrate(&mut self, count: usize) {
        let goal = (self.moved + count).min(self.old.0.len());
        loop {
            let at = self.old.wrap(self.origin + self.moved);
            self.moved += 1;
            match std::mem::take(&mut self.old.0[at]) {
                0 if self.moved >= goal => break,
                0 => {}
                slot => self.slots.put(slot),
            }
        }
        if self.moved >= self.old.0.len() {
            self.old = Slots::default();
        }
    }
}
