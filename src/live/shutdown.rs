//! Signals. The first starts an orderly stop; a later one, or too long a wait, gives that up.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGINT, SIGTERM};

/// `timeout` and `sudo` can deliver one signal twice, so a second this soon is not impatience.
const ECHO: Duration = Duration::from_secs(1);
/// Less than the 90 s after which systemd kills, so that the log says why.
const STOP_TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(super) struct Shutdown {
    stop: Arc<AtomicBool>,
    signalled: Arc<AtomicBool>,
    began: Option<Instant>,
}

impl Shutdown {
    pub fn on_signals() -> io::Result<Self> {
        let shutdown = Self::default();
        for signal in [SIGTERM, SIGINT] {
            signal_hook::flag::register(signal, Arc::clone(&shutdown.signalled))?;
            signal_hook::flag::register(signal, shutdown.flag())?;
        }
        Ok(shutdown)
    }

    /// Set once the tap is to stop.
    pub fn flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.stop)
    }

    pub fn begin(&self) {
        self.stop.store(true, Relaxed);
    }

    pub fn has_begun(&self) -> bool {
        self.stop.load(Relaxed)
    }

    /// To be called often. It fails when the stop is not to be waited for any longer.
    pub fn watch(&mut self) -> anyhow::Result<()> {
        if !self.has_begun() {
            return Ok(());
        }
        let began = self.began.get_or_insert_with(|| {
            tracing::info!("stopping: reading what is left in the ring, and closing the run");
            Instant::now()
        });
        let why = match (began.elapsed(), self.signalled.swap(false, Relaxed)) {
            (waited, true) if waited > ECHO => "on a second signal",
            (waited, _) if waited > STOP_TIMEOUT => {
                "after a minute's wait for the ledger or a disk"
            }
            _ => return Ok(()),
        };
        anyhow::bail!(
            "gave up stopping in good order {why}; all that was committed or spooled is safe, and \
             `ordertap runs` shows whether the run was closed"
        )
    }
}
