//! Reads captures through the pipeline, and gathers all that `inspect` lists.

use std::collections::BTreeSet;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::census::{Carriage, Census, Fate, Fates};
use super::survey::Survey;
use crate::capture::{CaptureError, Captures, FileFate, Frame, Record, Sink};
use crate::model::{Config, Coverage, Quality};
use crate::pipeline::{Pipeline, Run, Traffic};

pub(crate) struct Findings {
    pub(super) survey: Survey,
    /// Those that are listed in the configuration, or have an account.
    pub(super) proven_ports: BTreeSet<SocketAddr>,
    pub(super) traffic: Traffic,
    pub(super) fates: Fates,
    pub(super) files: Vec<FileFate>,
    pub(super) coverage: Coverage,
}

impl Findings {
    pub fn read(config: &Config, captures: Captures) -> Result<Self, CaptureError> {
        let (mut run, files) = (Run::start(config, captures.names()), captures.fates());
        let (survey, mut census) = (Arc::<Mutex<Survey>>::default(), Census::default());
        let watched = Arc::clone(&survey);
        run.pipeline.watch(Box::new(move |time, _, route, sight| {
            lock(&watched).see(time, route, sight);
        }));
        let pipeline = &mut run.pipeline;
        captures.read(&mut Reading { config, pipeline, survey: &survey, census: &mut census })?;
        let (tally, mut pipeline) = run.finish();
        Reading { config, pipeline: &mut pipeline, survey: &survey, census: &mut census }.settle();
        let mut survey = std::mem::take(&mut *lock(&survey));
        survey.drop_logins_to_feeds();
        let traffic = pipeline.traffic().clone();
        let listed = config.order_entry.iter().map(|port| port.address);
        let proven_ports = listed.chain(pipeline.accounts().iter().map(|it| it.address)).collect();
        Ok(Self {
            survey,
            proven_ports,
            traffic,
            fates: census.fates,
            files,
            coverage: tally.coverage,
        })
    }

    /// `given`, with every port and feed that it does not list yet.
    pub fn complete(&self, given: &Config) -> Config {
        self.survey.complete(given)
    }
}

fn lock(survey: &Mutex<Survey>) -> MutexGuard<'_, Survey> {
    survey.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Gives each frame to the pipeline and to the census.
struct Reading<'a> {
    config: &'a Config,
    pipeline: &'a mut Pipeline,
    survey: &'a Mutex<Survey>,
    census: &'a mut Census,
}

impl Reading<'_> {
    fn settle(&mut self) {
        let (survey, config) = (lock(self.survey), self.config);
        self.census.settle(|end, carriage| {
            let (address, seen) = (end.into(), survey.fate_at(end.into()));
            let is_listed_port = config.order_entry.iter().any(|port| port.address == address);
            let is_listed_line =
                config.market_data.iter().any(|it| it.addresses.contains(&address));
            match carriage {
                Carriage::Tcp if is_listed_port => Some(Fate::OrderEntry),
                _ if is_listed_line => Some(Fate::MarketData),
                Carriage::Tcp => seen,
                Carriage::Udp if seen == Some(Fate::MarketData) => seen,
                Carriage::Udp => self.pipeline.is_line(end).then_some(Fate::OtherFeeds),
            }
        });
    }
}

impl Sink for Reading<'_> {
    fn frame(&mut self, frame: &Frame<'_>) {
        self.pipeline.frame(frame);
        self.census.count(frame);
        if self.census.is_full() {
            self.settle();
        }
    }

    fn record(&mut self, record: &Record<'_>) {
        self.pipeline.record(record);
    }

    fn count_quality(&mut self, quality: Quality, count: u64, note: String) {
        self.pipeline.count_quality(quality, count, note);
    }
}
