//! The exchange's own latency, from each order to its acknowledgement, as a capture shows it.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use crate::capture::{CaptureError, Captures, Frame, Record, Sink};
use crate::model::{Config, PortProtocol, Quality};
use crate::pipeline::{Counted, Pipeline, Run};
use crate::report::{Latencies, PortLatency};

/// Ports timed, at a quarter of a megabyte each. Any more are left out.
const MAX_PORTS: usize = 4096;

#[derive(Default)]
pub(crate) struct Answers(BTreeMap<(SocketAddr, PortProtocol), Latencies>);

impl Answers {
    /// Replays captures, and times each port as well.
    pub fn measure(
        config: &Config,
        captures: Captures,
    ) -> Result<(Counted, Vec<PortLatency>), CaptureError> {
        let (mut answers, mut run) = (Self::default(), Run::start(config, captures.names()));
        run.pipeline.probes();
        captures.read(&mut Timed { answers: &mut answers, pipeline: &mut run.pipeline })?;
        let (tally, mut pipeline) = run.finish();
        answers.take_from(&mut pipeline);
        Ok(((tally, pipeline).into(), answers.by_port()))
    }

    fn take_from(&mut self, pipeline: &mut Pipeline) {
        pipeline.probes().classified.clear();
        while let Some((id, took)) = pipeline.probes().answered.pop() {
            let account = &pipeline.accounts()[id.index()];
            let port = (account.address, account.protocol);
            if self.0.len() < MAX_PORTS || self.0.contains_key(&port) {
                self.0.entry(port).or_default().record(took);
            }
        }
    }

    fn by_port(&self) -> Vec<PortLatency> {
        let port = |(&(address, protocol), times): (&(SocketAddr, PortProtocol), &Latencies)| {
            PortLatency {
                port: address.to_string(),
                protocol: protocol.name(),
                percentiles: times.percentiles(),
            }
        };
        self.0.iter().map(port).collect()
    }
}

struct Timed<'a> {
    answers: &'a mut Answers,
    pipeline: &'a mut Pipeline,
}

impl Sink for Timed<'_> {
    fn frame(&mut self, frame: &Frame<'_>) {
        self.pipeline.frame(frame);
        self.answers.take_from(self.pipeline);
    }

    fn record(&mut self, record: &Record<'_>) {
        self.pipeline.record(record);
    }

    fn count_quality(&mut self, quality: Quality, count: u64, note: String) {
        self.pipeline.count_quality(quality, count, note);
    }
}
