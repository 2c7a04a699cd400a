//! The hash table of the packet thread.
//!
//! It differs from the standard one in what that thread needs: a lookup can be prefetched, growth
//! is spread over many inserts, and a value keeps its [`Handle`] for life. Records sit in a slab
//! that reuses the last freed place first, so short-lived orders stay in cache however many old
//! ones rest. Each table hashes with its own random key: members choose their tokens, but cannot
//! choose collisions.

mod hint;
mod index;

use std::hash::{BuildHasher, Hash};
use std::num::NonZeroU32;
use std::ops;

pub(crate) use hint::prefetch;
use index::Index;

/// A record's place. It is given to another record after removal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Handle(NonZeroU32);

impl Handle {
    #[inline]
    pub fn place(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// The key comes first, beside the fields that a value puts first. A record takes no more cache
/// lines than it must.
#[repr(C)]
struct Record<K, V, A> {
    key: K,
    value: V,
    alignment: [A; 0],
}

/// How a table's records are aligned.
#[repr(align(32))]
pub(crate) struct HalfLine;
#[repr(align(64))]
pub(crate) struct WholeLine;

pub(crate) struct Table<K, V, A = HalfLine> {
    hasher: foldhash::quality::RandomState,
    index: Index,
    /// Each chunk has room for `CHUNK` records from the start, so no record is ever copied.
    chunks: Vec<Vec<Record<K, V, A>>>,
    free: Vec<Handle>,
}

impl<K, V, A> Default for Table<K, V, A> {
    fn default() -> Self {
        Self { hasher: Default::default(), index: Index::default(), chunks: vec![], free: vec![] }
    }
}

impl<K: Copy + Eq + Hash, V: Copy, A> Table<K, V, A> {
    const CHUNK: usize = ((8 << 20) / size_of::<Record<K, V, A>>()).next_power_of_two();

    pub fn len(&self) -> usize {
        self.index.len()
    }

    #[inline]
    fn hash(&self, key: &K) -> u32 {
        self.hasher.hash_one(key) as u32 | 1
    }

    #[inline]
    fn record(&self, handle: Handle) -> &Record<K, V, A> {
        &self.chunks[handle.place() / Self::CHUNK][handle.place() % Self::CHUNK]
    }

    #[inline]
    fn record_mut(&mut self, handle: Handle) -> &mut Record<K, V, A> {
        &mut self.chunks[handle.place() / Self::CHUNK][handle.place() % Self::CHUNK]
    }

    /// Starts to load the part of the index that `key` belongs to.
    #[inline]
    pub fn prefetch(&self, key: &K) {
        self.index.prefetch(self.hash(key));
    }

    /// The record of `key`, or very rarely another's, without touching it.
    #[inline]
    pub fn guess(&self, key: &K) -> Option<Handle> {
        self.index.find(self.hash(key), |_| true)
    }

    /// Starts to load the record that `guess` gives. It pays once `prefetch` has had time to work.
    #[inline]
    pub fn prefetch_record(&self, key: &K) -> Option<Handle> {
        self.guess(key).inspect(|&handle| hint::prefetch_all(self.record(handle)))
    }

    #[inline]
    pub fn find(&self, key: &K) -> Option<Handle> {
        self.index.find(self.hash(key), |handle| self.record(handle).key == *key)
    }

    #[inline]
    pub fn get(&self, handle: Handle) -> (&K, &V) {
        let Record { key, value, .. } = self.record(handle);
        (key, value)
    }

    #[inline]
    pub fn key(&self, handle: Handle) -> K {
        self.record(handle).key
    }

    /// Adds a key that is absent. The caller's limit keeps the table far below 2³¹ records.
    #[inline(always)]
    pub fn insert(&mut self, key: K, value: V) -> Handle {
        let handle = match self.free.pop() {
            Some(handle) => {
                *self.record_mut(handle) = Record { key, value, alignment: [] };
                handle
            }
            None => {
                let place = self.len();
                self.chunk_for(place).push(Record { key, value, alignment: [] });
                Handle(NonZeroU32::MIN.saturating_add(place as u32))
            }
        };
        self.index.insert(self.hash(&key), handle);
        handle
    }

    /// The chunk that a new place is the next one of.
    #[inline(never)]
    fn chunk_for(&mut self, place: usize) -> &mut Vec<Record<K, V, A>> {
        if place / Self::CHUNK == self.chunks.len() {
            self.chunks.push(Vec::with_capacity(Self::CHUNK));
        }
        let chunk = &mut self.chunks[place / Self::CHUNK];
        // Not from the first record on, or every small table would cost a huge page.
        if chunk.len() == Self::CHUNK / 64 {
            hint::use_huge_pages(chunk.spare_capacity_mut());
        }
        // Records are added in order, so the next few need not wait for memory.
        chunk.spare_capacity_mut().get(8).inspect(|ahead| hint::prefetch_all(*ahead));
        chunk
    }

    /// Removes a record. It can still be read through its handle until the next insert.
    #[inline(always)]
    pub fn remove(&mut self, handle: Handle) {
        self.index.remove(self.hash(&self.key(handle)), handle);
        self.free.push(handle);
    }

    /// Moves a record to a key that is absent. It keeps its handle.
    pub fn rekey(&mut self, handle: Handle, key: K) {
        self.index.remove(self.hash(&self.key(handle)), handle);
        self.record_mut(handle).key = key;
        self.index.insert(self.hash(&key), handle);
    }
}

impl<K: Copy + Eq + Hash, V: Copy, A> ops::Index<Handle> for Table<K, V, A> {
    type Output = V;

    #[inline]
    fn index(&self, handle: Handle) -> &V {
        &self.record(handle).value
    }
}

impl<K: Copy + Eq + Hash, V: Copy, A> ops::IndexMut<Handle> for Table<K, V, A> {
    #[inline]
    fn index_mut(&mut self, handle: Handle) -> &mut V {
        &mut self.record_mut(handle).value
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn agrees_with_the_standard_map_while_it_grows() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut table, mut model) = (Table::<u64, u64>::default(), HashMap::new());
        for step in 0..400_000 {
            let key = random.u64(..=step / 2);
            let found = table.find(&key);
            assert_eq!(found.map(|handle| table[handle]), model.get(&key).copied());
            match found {
                None => {
                    table.insert(key, step);
                    model.insert(key, step);
                }
                Some(handle) if random.bool() => {
                    table.remove(handle);
                    model.remove(&key);
                }
                Some(handle) => {
                    table.rekey(handle, u64::MAX - step);
                    let value = model.remove(&key).unwrap();
                    model.insert(u64::MAX - step, value);
                }
            }
            assert_eq!(table.len(), model.len());
        }
        assert!(model.iter().all(|(key, value)| table[table.find(key).unwrap()] == *value));
    }

    #[test]
    fn records_keep_their_handles_across_chunks() {
        type Wide = Table<usize, [u8; 4088]>;
        let mut table = Wide::default();
        let handles: Vec<_> =
            (0..Wide::CHUNK * 2 + 1).map(|key| table.insert(key, [key as u8; 4088])).collect();
        for (key, &handle) in handles.iter().enumerate() {
            assert_eq!((table.find(&key), table[handle][0]), (Some(handle), key as u8));
        }
    }
}
