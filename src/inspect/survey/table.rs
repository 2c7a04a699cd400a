//! The survey for a terminal.

use std::io::{self, Write};

use super::{Flow, Survey};
use crate::model::{Coverage, Span};
use crate::pipeline::Traffic;
use crate::report::{Grid, counted, grouped, paragraph};
use crate::session::Route;

impl Survey {
    pub fn write_table(
        &self,
        out: &mut impl Write,
        traffic: &Traffic,
        coverage: &Coverage,
    ) -> io::Result<()> {
        match traffic.records {
            0 => {
                let Traffic { frames, segments, datagrams, .. } = *traffic;
                let [tcp, udp, other] =
                    [segments, datagrams, frames - segments - datagrams].map(grouped);
                let text =
                    format!("{} ({tcp} TCP, {udp} UDP, {other} other)", counted(frames, "frame"));
                paragraph(out, "Traffic", &text)?
            }
            records => paragraph(out, "Traffic", &counted(records, "ITCH message"))?,
        }
        if let Some(Span { first, last }) = coverage.span {
            paragraph(out, "Time", &format!("{first} to {last}, New York"))?;
        }
        for (title, feeds, losses) in [
            ("Order entry", false, &["Bytes lost"][..]),
            ("Market data", true, &["Lost", "Missed"]),
        ] {
            let flows = || self.flows.values().filter(move |flow| flow.is_feed() == feeds);
            if flows().next().is_none() {
                writeln!(out, "\n{title}: none")?;
                continue;
            }
            let headings = [title, "Protocol", "Venue", "Messages", "Numbers", "Gaps"];
            let mut grid = Grid::new(&[&headings, losses].concat(), "");
            for flow in flows() {
                let numbers =
                    flow.sequences.map_or("-".into(), |(first, last)| format!("{first}-{last}"));
                let (name, venue) =
                    (flow.route.carrier.name().into(), flow.venue().unwrap_or("-").into());
                let cells = [flow.address(), name, venue, grouped(flow.total()), numbers];
                let losses = [flow.gaps, flow.lost].into_iter().chain(flow.missed());
                grid.row(cells.into_iter().chain(losses.map(grouped)), remark(flow));
            }
            writeln!(out)?;
            grid.write(out)?;
            for flow in flows() {
                writeln!(out, "\n{}", flow.address())?;
                let labels = if feeds { ["", "  Messages"] } else { ["  Inbound", "  Outbound"] };
                for (label, counts) in
                    labels.into_iter().zip([false, true].map(|side| flow.counts(side)))
                {
                    if !counts.is_empty() {
                        paragraph(out, label, &counts)?;
                    }
                }
            }
        }
        writeln!(out)?;
        for (quality, count) in coverage.totals().filter(|&(_, count)| count > 0) {
            let label = if quality.is_loss() { "Lost" } else { "Seen" };
            paragraph(
                out,
                label,
                &format!("{} {} ({quality})", grouped(count), quality.meaning()),
            )?;
        }
        self.notes(coverage).iter().try_for_each(|note| paragraph(out, "Note", note))
    }
}

impl Flow {
    fn address(&self) -> String {
        self.route.address.map_or("file".into(), |address| address.to_string())
    }

    fn counts(&self, outbound: bool) -> String {
        let counts = self.messages[usize::from(outbound)].iter();
        counts
            .map(|(name, count)| format!("{name} {}", grouped(count)))
            .collect::<Vec<_>>()
            .join(", ")
    }
}

fn remark(flow: &Flow) -> String {
    let Route { address, channel, .. } = flow.route;
    let copy =
        channel.filter(|&first| Some(first) != address).map(|first| format!("a copy of {first}"));
    let foreign = flow.venue().is_none().then(|| "not known to be Nasdaq's".into());
    let versions = flow.versions.iter().map(|&version| version.to_owned());
    versions.chain(copy).chain(foreign).collect::<Vec<_>>().join(", ")
}
