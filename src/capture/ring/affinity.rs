//! Pins a thread to a core.

#![allow(unsafe_code)]

use super::RingError;

/// Keeps the calling thread on `core`. Threads that it starts later inherit that, so start the
/// others first.
pub(crate) fn pin_to_core(core: usize) -> Result<(), RingError> {
    // SAFETY: a set of cores is plain bits, of which all zeros is the empty set; `core` is checked
    // to lie within it; and the kernel reads no more than the size given.
    let is_pinned = core < libc::CPU_SETSIZE as usize
        && unsafe {
            let mut cores: libc::cpu_set_t = std::mem::zeroed();
            libc::CPU_SET(core, &mut cores);
            libc::sched_setaffinity(0, size_of_val(&cores), &cores) == 0
        };
    is_pinned.then_some(()).ok_or(RingError::NoSuchCore(core))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pinned_thread_has_one_core_and_a_missing_core_is_refused() {
        let pinned = std::thread::spawn(|| {
            (0..1024).find(|&core| pin_to_core(core).is_ok()).unwrap();
            std::thread::available_parallelism().unwrap().get()
        });
        assert_eq!(pinned.join().unwrap(), 1);
        for core in [1023, usize::MAX] {
            assert!(matches!(pin_to_core(core), Err(RingError::NoSuchCore(_))));
        }
    }
}
