//! Pins a thread to a core.

use rustix::thread::{CpuSet, sched_setaffinity};

use super::RingError;

/// Keeps the calling thread on `core`. Threads that it starts later inherit that, so start the
/// others first.
pub(crate) fn pin_to_core(core: usize) -> Result<(), RingError> {
    if core >= CpuSet::MAX_CPU {
        return Err(RingError::NoSuchCore(core));
    }
    let mut cores = CpuSet::new();
    cores.set(core);
    sched_setaffinity(None, &cores).map_err(|_| RingError::NoSuchCore(core))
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
