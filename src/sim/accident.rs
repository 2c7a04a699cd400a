//! What can happen to traffic between the exchange and the capture file, and what each costs.

use super::Scenario;
use crate::model::named_enum;

/// What an accident may do to a statement, least first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Harm {
    /// Nothing: the statement must be complete and exact.
    None,
    /// Nothing, given the configuration. Without it, this is `Other`.
    Corrected,
    /// Quotes are lost. Every order is still counted, and the doubt about its tier has bounds.
    Quotes,
    /// Anything else is lost or hidden.
    Other,
}

macro_rules! accidents {
    ($($harm:ident { $($variant:ident = $name:literal,)+ })+) => {
        named_enum! {
            /// One way in which a capture can be unclean. docs/simulate.md describes each.
            enum Accident { $($($variant = $name,)+)+ }
        }

        impl Accident {
            pub const fn harm(self) -> Harm {
                match self { $($(Self::$variant)|+ => Harm::$harm,)+ }
            }
        }
    };
}

accidents! {
    None {
        Split = "split",
        Coalesce = "coalesce",
        Reorder = "reorder",
        Retransmit = "retransmit",
        Overlap = "overlap",
        SequenceWrap = "sequence-wrap",
        KeepAlive = "keep-alive",
        GiantFrames = "giant-frames",
        ConflictingCopies = "conflicting-copies",
        StrayReset = "stray-reset",
        AnswerFirst = "answer-first",

        Vlans = "vlans",
        CookedV1 = "cooked-v1",
        CookedV2 = "cooked-v2",
        Loopback = "loopback",
        RawIp = "raw-ip",
        Ipv6 = "ipv6",
        Fragments = "fragments",
        Erspan = "erspan",
        Vxlan = "vxlan",
        Geneve = "geneve",
        VnTag = "vn-tag",
        FabricPath = "fabricpath",
        Pseudowire = "pseudowire",
        VlanRemnant = "vlan-remnant",
        OnePort = "one-port",
        Arista = "arista",
        Padding = "padding",
        FrameCheck = "frame-check",
        Trailers = "trailers",
        MirroredTwice = "mirrored-twice",

        OtherTraffic = "other-traffic",
        ForeignFeed = "foreign-feed",
        ForeignOuch = "foreign-ouch",
        ForeignFix = "foreign-fix",

        PortsReused = "ports-reused",
        Relogin = "relogin",
        ResentOrders = "resent-orders",
        MirroredHosts = "mirrored-hosts",
        MidStream = "mid-stream",
        RejectedTypos = "rejected-typos",
        FixRecognisedLate = "fix-recognised-late",
        FixInnerMessage = "fix-inner-message",

        TwoLines = "two-lines",
        LineLoss = "line-loss",
        LineLag = "line-lag",
        Heartbeats = "heartbeats",
        EveryHeartbeat = "every-heartbeat",
        QuietFeed = "quiet-feed",
        NewSession = "new-session",
        SessionRenamed = "session-renamed",
        FeedRestart = "feed-restart",
        ItchOverSoup = "itch-over-soup",

        StrayStamp = "stray-stamp",
        SharedOffset = "shared-offset",

        Pcapng = "pcapng",
        Sections = "sections",
        InterfacesInTurns = "interfaces-in-turns",
        Joined = "joined",
        BigEndian = "big-endian",
        Microseconds = "microseconds",
        BinaryTime = "binary-time",
        BeyondSnapLength = "beyond-snap-length",
        Gzip = "gzip",
        PaddedGzip = "padded-gzip",
        Zstd = "zstd",
        Xz = "xz",
        Bzip2 = "bzip2",
        Lz4 = "lz4",
        Rotated = "rotated",
        FeedsApart = "feeds-apart",
        Archive = "archive",
        Readme = "readme",

        VenueName = "venue-name",
        NoEnd = "no-end",
        SecondStart = "second-start",
    }
    Corrected {
        TwoClocks = "two-clocks",
        MetamakoStamps = "metamako-stamps",
        AristaStamps = "arista-stamps",
        ExablazeStamps = "exablaze-stamps",
    }
    Quotes {
        FeedGap = "feed-gap",
        ShortOutage = "short-outage",
        LongOutage = "long-outage",
        FeedOutage = "feed-outage",
        FeedDies = "feed-dies",
        MuteFeed = "mute-feed",
        ForgottenFeeds = "forgotten-feeds",
        UnquotedSymbol = "unquoted-symbol",
        UnreadFeed = "unread-feed",
    }
    Other {
        TcpHole = "tcp-hole",
        ShortSnapLength = "short-snap-length",
        CutFile = "cut-file",
        OneDirection = "one-direction",
        HalfMirror = "half-mirror",
        UnknownWrapping = "unknown-wrapping",
        MalformedFrames = "malformed-frames",
        OtherFormat = "other-format",
        StrayOrder = "stray-order",
        UnsetClock = "unset-clock",
        ImpossibleFractions = "impossible-fractions",
        ClockStep = "clock-step",
        LateStart = "late-start",
    }
}

use Accident::*;

impl Accident {
    /// The scenario that it can befall.
    pub fn scenario(self) -> Scenario {
        match self {
            VenueName | NoEnd | SecondStart | LateStart => Scenario::Itch,
            _ => Scenario::Day,
        }
    }

    /// Whether it makes several files, which one stream cannot hold.
    pub fn needs_folder(self) -> bool {
        matches!(self, Rotated | FeedsApart | Archive | Readme | OtherFormat)
            || self.implies().is_some_and(Self::needs_folder)
    }

    /// Whether the capture shows how much it lost, so that a tap can give the exact size.
    pub fn is_measurable(self) -> bool {
        let of_feeds = matches!(self, FeedGap | ShortOutage | LongOutage | FeedOutage);
        of_feeds || matches!(self, TcpHole | ShortSnapLength | CutFile | OneDirection)
    }

    /// Another accident, without which this one cannot happen.
    fn implies(self) -> Option<Self> {
        match self {
            TwoClocks | MetamakoStamps | AristaStamps | ExablazeStamps | StrayOrder => {
                Some(FeedsApart)
            }
            FixInnerMessage => Some(MidStream),
            InterfacesInTurns | Sections | BinaryTime => Some(Pcapng),
            _ => None,
        }
    }
}

/// A set of accidents, which holds those that its members imply.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Accidents(u128);

const _: () = assert!(Accident::ALL.len() <= u128::BITS as usize);

impl Accidents {
    #[inline]
    pub fn has(self, accident: Accident) -> bool {
        self.0 & 1 << accident as u32 != 0
    }

    pub fn iter(self) -> impl Iterator<Item = Accident> {
        Accident::ALL.into_iter().filter(move |&accident| self.has(accident))
    }

    /// That of the worst.
    pub fn harm(self) -> Harm {
        self.iter().map(Accident::harm).max().unwrap_or(Harm::None)
    }

    /// What `table` gives for those of its accidents that are in the set.
    pub(super) fn select<T: Copy>(self, table: &[(Accident, T)]) -> impl Iterator<Item = T> {
        table.iter().filter(move |row| self.has(row.0)).map(|row| row.1)
    }
}

impl FromIterator<Accident> for Accidents {
    fn from_iter<I: IntoIterator<Item = Accident>>(accidents: I) -> Self {
        let all = accidents.into_iter().flat_map(|accident| [Some(accident), accident.implies()]);
        Self(all.flatten().fold(0, |set, accident| set | 1 << accident as u32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_describes_each() {
        let page = include_str!("../../docs/simulate.md");
        let missing =
            Accident::ALL.iter().filter(|accident| !page.contains(&format!("`{accident}`")));
        assert_eq!(missing.collect::<Vec<_>>(), [&Split; 0]);
    }
}
