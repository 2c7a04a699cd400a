//! Frames that gave no packet, and whether they may have held order entry or quotes.

use crate::capture::Frame;
use crate::model::Quality;
use crate::net::packet::Skip;
use crate::session::{Output, note};

#[derive(Default)]
pub(crate) struct Skipped {}

impl Skipped {
    pub(super) fn count(&mut self, skip: Skip, _frame: &Frame<'_>, out: &mut Output) {
        match skip {
            Skip::NotIp | Skip::OtherTransport | Skip::Fragment => {}
            Skip::Malformed => out.oddities.count(Quality::MalformedFrames),
            Skip::Truncated => {
                note!(out, Quality::TruncatedFrames, 1, "the snap length cuts its headers")
            }
            Skip::UnknownLink(link) => {
                note!(out, Quality::UnknownLinkFrames, 1, "link type {} is not supported", link.0);
            }
        }
    }
}
