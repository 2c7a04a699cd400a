//! A vector in pages of its own, for tables that grow on the packet thread.
//!
//! On Linux it grows by remapping, so no item is ever copied, and it asks the kernel for memory a
//! few pages at a time, which costs less than a fault for each.

#![allow(unsafe_code)]

use std::alloc::{Layout, handle_alloc_error};
use std::cell::Cell;
use std::io;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use memmap2::MmapMut;

const PAGE: usize = 4 << 10;

/// The most that one push asks the kernel for.
const STEP: usize = 64 << 10;

/// Above this size, huge pages save page faults and TLB misses.
#[cfg(target_os = "linux")]
const HUGE_PAGE: usize = 2 << 20;

thread_local! {
    static AVOIDS_PAUSES: Cell<bool> = const { Cell::new(false) };

    /// How often this thread has mapped memory, which no allocator sees.
    #[cfg(test)]
    pub(crate) static MAPPINGS: Cell<u64> = const { Cell::new(0) };
}

/// From now on, tables that grow on this thread do without huge pages. Those make a replay up to a
/// tenth faster, but clearing one can take milliseconds in a virtual machine.
pub(crate) fn avoid_pauses() {
    AVOIDS_PAUSES.set(true);
}

pub(crate) struct Pages<T> {
    /// The start of `map`, or dangling while there is none.
    start: NonNull<T>,
    /// The items that have been written. Never above `ready`.
    len: usize,
    /// The items that `map` has memory behind.
    ready: usize,
    map: Option<MmapMut>,
}

// SAFETY: `start` points only into `map`, which this owns, as a `Vec` owns its buffer.
unsafe impl<T: Send> Send for Pages<T> {}

impl<T> Default for Pages<T> {
    fn default() -> Self {
        Self { start: NonNull::dangling(), len: 0, ready: 0, map: None }
    }
}

impl<T: Copy> Pages<T> {
    #[inline]
    pub fn push(&mut self, item: T) {
        if self.len == self.ready {
            self.step();
        }
        // SAFETY: `len` is below `ready`, so its place lies within `map`, whose start is aligned.
        unsafe { self.start.add(self.len).write(item) };
        self.len += 1;
    }

    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        let last = *self.last()?;
        self.len -= 1;
        Some(last)
    }

    /// Takes a step towards having memory for `len` items. Returns whether it has that already.
    pub fn prepare(&mut self, len: usize) -> bool {
        let is_ready = self.ready >= len;
        if !is_ready {
            self.step();
        }
        is_ready
    }

    /// Makes room for at least one more item.
    #[cold]
    fn step(&mut self) {
        const { assert!(0 < size_of::<T>() && size_of::<T>() <= PAGE) };
        let used = (self.ready * size_of::<T>()).next_multiple_of(PAGE);
        let more = used.clamp(PAGE, STEP);
        if self.map.as_ref().is_none_or(|map| map.len() < used + more) {
            let size = (used + more).next_power_of_two();
            self.resize(size).unwrap_or_else(|_| {
                handle_alloc_error(Layout::array::<u8>(size).unwrap_or(Layout::new::<T>()))
            });
        }
        #[cfg(target_os = "linux")]
        if let Some(map) = &self.map {
            // Before Linux 5.14 it is refused, and the pages come as they are touched.
            let _ = map.advise_range(memmap2::Advice::PopulateWrite, used, more);
        }
        self.ready = (used + more) / size_of::<T>();
    }

    fn resize(&mut self, size: usize) -> io::Result<()> {
        #[cfg(test)]
        MAPPINGS.set(MAPPINGS.get() + 1);
        let map = match &mut self.map {
            Some(map) => grow(map, size).map(|()| map)?,
            None => self.map.insert(MmapMut::map_anon(size)?),
        };
        self.start = NonNull::from(&mut map[..]).cast();
        Ok(())
    }
}

#[cfg(target_os = "linux")]
fn grow(map: &mut MmapMut, size: usize) -> io::Result<()> {
    // SAFETY: the mapping is anonymous, so it has no file to outgrow.
    unsafe { map.remap(size, memmap2::RemapOptions::new().may_move(true)) }?;
    if size > HUGE_PAGE {
        use memmap2::Advice::{HugePage, NoHugePage};
        // A refusal is harmless.
        let _ = map.advise(if AVOIDS_PAUSES.get() { NoHugePage } else { HugePage });
    }
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn grow(map: &mut MmapMut, size: usize) -> io::Result<()> {
    let old = std::mem::replace(map, MmapMut::map_anon(size)?);
    map[..old.len()].copy_from_slice(&old);
    Ok(())
}

impl<T> Deref for Pages<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the first `len` items have been written, and `map` lasts as long as the borrow.
        unsafe { NonNull::slice_from_raw_parts(self.start, self.len).as_ref() }
    }
}

impl<T> DerefMut for Pages<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as for `deref`, and the borrow is exclusive.
        unsafe { NonNull::slice_from_raw_parts(self.start, self.len).as_mut() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn items_that_do_not_divide_a_page_survive_every_move() {
        let item = |number: u32| [number; 777];
        let mut pages = Pages::default();
        assert_eq!(pages.pop(), None);
        (0..3000).for_each(|number| pages.push(item(number)));
        assert!(pages.iter().copied().eq((0..3000).map(item)));
        assert_eq!((pages.pop(), pages.len()), (Some(item(2999)), 2999));
    }

    #[test]
    fn what_was_prepared_needs_no_more_from_the_kernel() {
        let mut pages = Pages::default();
        while !pages.prepare(100_000) {}
        let before = (pages.ready, MAPPINGS.get());
        (0..100_000_u64).for_each(|number| pages.push(number));
        assert_eq!((pages.ready, MAPPINGS.get()), before);
    }
}
