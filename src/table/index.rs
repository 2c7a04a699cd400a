//! From a hash to a handle, in one cache line and with no branch to mispredict, and with growth
//! spread over the inserts that follow.

use std::num::NonZeroU32;

use super::{Handle, hint};

/// Old buckets moved by each insert during growth.
const STEP: usize = 4;

/// Old buckets moved when growth starts. Later inserts may overflow round the end into them, and
/// must not reach the cursor: at that load, so many full buckets in a row have no real chance.
const FIRST_STEP: usize = 256;

/// Entries in a bucket.
const WAYS: usize = 7;

/// Entries for each bucket at which the index doubles.
const FULL_AT: usize = 4;

/// A cache line: the entries' hashes, which are never zero; a count of the entries that passed it
/// by because it was full; and the entries' handles.
type Bucket = [u32; 16];
const PASSED: usize = WAYS;
const HANDLES: usize = WAYS + 1;

/// One bit for each entry with that hash.
#[inline(always)]
fn matching(bucket: &Bucket, hash: u32) -> u32 {
    hint::equal_words(bucket.first_chunk().expect("half a bucket"), hash) & ((1 << WAYS) - 1)
}

/// A power of two of buckets, or none.
#[derive(Default)]
struct Buckets {
    /// Plain words, because only those come zeroed from the kernel without being written.
    words: Vec<u32>,
    /// The first word that starts a cache line.
    start: usize,
    len: usize,
}

impl Buckets {
    fn new(len: usize) -> Self {
        let mut words = vec![0_u32; (len + 1) * 16];
        hint::use_huge_pages(&mut words);
        Self { start: words.as_ptr().addr().wrapping_neg() % size_of::<Bucket>() / 4, words, len }
    }

    /// By the hash's top bits, so that doubling keeps the order and growth walks memory in order.
    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.len as u64) >> 32) as usize
    }

    #[inline(always)]
    fn wrap(&self, at: usize) -> usize {
        at & (self.len - 1)
    }

    #[inline(always)]
    fn get(&self, at: usize) -> &Bucket {
        self.words[self.start + at * 16..].first_chunk().expect("the bucket exists")
    }

    #[inline(always)]
    fn get_mut(&mut self, at: usize) -> &mut Bucket {
        self.words[self.start + at * 16..].first_chunk_mut().expect("the bucket exists")
    }

    #[inline(always)]
    fn put(&mut self, hash: u32, handle: u32) {
        let mut at = self.home(hash);
        loop {
            let bucket = self.get_mut(at);
            let way = matching(bucket, 0).trailing_zeros() as usize;
            if way < WAYS {
                (bucket[way], bucket[HANDLES + way]) = (hash, handle);
                return;
            }
            bucket[PASSED] += 1;
            at = self.wrap(at + 1);
        }
    }

    #[inline(always)]
    fn take(&mut self, hash: u32, handle: u32) {
        let mut at = self.home(hash);
        loop {
            let bucket = self.get_mut(at);
            let mut ways = matching(bucket, hash);
            while ways != 0 {
                let way = ways.trailing_zeros() as usize % HANDLES;
                if bucket[HANDLES + way] == handle {
                    return bucket[way] = 0;
                }
                ways &= ways - 1;
            }
            bucket[PASSED] =
                bucket[PASSED].checked_sub(1).expect("only records in the table are removed");
            at = self.wrap(at + 1);
        }
    }
}

pub(super) struct Index {
    buckets: Buckets,
    len: usize,
    /// The buckets before growth, and none otherwise. A hash whose old home is among the `moved`
    /// ones from `origin` on belongs to `buckets`, and any other to these, so no lookup needs both.
    old: Buckets,
    origin: usize,
    moved: usize,
}

impl Default for Index {
    fn default() -> Self {
        Self { buckets: Buckets::new(8), len: 0, old: Buckets::default(), origin: 0, moved: 0 }
    }
}

impl Index {
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    fn is_old(&self, hash: u32) -> bool {
        self.old.len > 0
            && self.old.wrap(self.old.home(hash).wrapping_sub(self.origin)) >= self.moved
    }

    #[inline(always)]
    fn buckets(&self, hash: u32) -> &Buckets {
        if self.is_old(hash) { &self.old } else { &self.buckets }
    }

    #[inline(always)]
    fn buckets_mut(&mut self, hash: u32) -> &mut Buckets {
        if self.is_old(hash) { &mut self.old } else { &mut self.buckets }
    }

    #[inline(always)]
    pub fn prefetch(&self, hash: u32) {
        let buckets = self.buckets(hash);
        hint::prefetch(buckets.get(buckets.home(hash)));
    }

    #[inline(always)]
    pub fn find(&self, hash: u32, matches: impl Fn(Handle) -> bool) -> Option<Handle> {
        let buckets = self.buckets(hash);
        let home = buckets.home(hash);
        let mut at = home;
        loop {
            let bucket = buckets.get(at);
            let mut ways = matching(bucket, hash);
            while ways != 0 {
                let handle = Handle(NonZeroU32::new(
                    bucket[HANDLES + ways.trailing_zeros() as usize % HANDLES],
                )?);
                if matches(handle) {
                    return Some(handle);
                }
                ways &= ways - 1;
            }
            if bucket[PASSED] == 0 {
                return None;
            }
            at = Some(buckets.wrap(at + 1)).filter(|&next| next != home)?;
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, hash: u32, handle: Handle) {
        if self.old.len > 0 {
            self.migrate(STEP);
        } else if self.len >= self.buckets.len * FULL_AT {
            self.grow();
        }
        self.buckets_mut(hash).put(hash, handle.0.get());
        self.len += 1;
    }

    #[inline(always)]
    pub fn remove(&mut self, hash: u32, handle: Handle) {
        self.buckets_mut(hash).take(hash, handle.0.get());
        self.len -= 1;
    }

    #[cold]
    fn grow(&mut self) {
        let doubled = Buckets::new(self.buckets.len * 2);
        self.old = std::mem::replace(&mut self.buckets, doubled);
        self.moved = 0;
        // It starts where no entry has come from an earlier bucket, or else is done all at once.
        match (0..self.old.len).find(|&at| self.old.get(at)[PASSED] == 0) {
            Some(before) => {
                self.origin = before + 1;
                self.migrate(FIRST_STEP);
            }
            None => self.migrate(self.old.len),
        }
    }

    /// Moves at least `count` old buckets. It stops only behind one that no entry has passed.
    #[inline(never)]
    fn migrate(&mut self, count: usize) {
        let goal = (self.moved + count).min(self.old.len);
        loop {
            let at = self.old.wrap(self.origin + self.moved);
            let bucket = std::mem::take(self.old.get_mut(at));
            self.moved += 1;
            for way in (0..WAYS).filter(|&way| bucket[way] != 0) {
                self.buckets.put(bucket[way], bucket[HANDLES + way]);
            }
            if self.moved >= goal && bucket[PASSED] == 0 {
                break;
            }
        }
        if self.moved >= self.old.len {
            self.old = Buckets::default();
        }
    }
}
