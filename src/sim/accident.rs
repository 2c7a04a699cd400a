//! What can happen to traffic between the exchange and the capture file.

use crate::model::named_enum;

named_enum! {
    /// One way in which a capture can be unclean. docs/simulate.md describes each.
    enum Accident {
        Split = "split",
        Coalesce = "coalesce",
        Reorder = "reorder",
        Retransmit = "retransmit",
        Overlap = "overlap",
        SequenceWrap = "sequence-wrap",
        KeepAlive = "keep-alive",
        GiantFrames = "giant-frames",

        Vlans = "vlans",
        CookedV1 = "cooked-v1",
        CookedV2 = "cooked-v2",
        Loopback = "loopback",
        RawIp = "raw-ip",
        Ipv6 = "ipv6",
        Fragments = "fragments",
        Erspan = "erspan",
        Vxlan = "vxlan",
        Arista = "arista",
        Padding = "padding",
        FrameCheck = "frame-check",
        Trailers = "trailers",
        MirroredTwice = "mirrored-twice",
        OtherTraffic = "other-traffic",

        PortsReused = "ports-reused",
        Relogin = "relogin",
        ResentOrders = "resent-orders",
        MirroredHosts = "mirrored-hosts",
        MidStream = "mid-stream",

        TwoLines = "two-lines",
        LineLoss = "line-loss",
        LineLag = "line-lag",
        Heartbeats = "heartbeats",
        NewSession = "new-session",

        Pcapng = "pcapng",
        Sections = "sections",
        BigEndian = "big-endian",
        Microseconds = "microseconds",
        BinaryTime = "binary-time",
        BeyondSnapLength = "beyond-snap-length",
        Gzip = "gzip",
        Zstd = "zstd",
        Rotated = "rotated",
        FeedsApart = "feeds-apart",

        TcpHole = "tcp-hole",
        FeedGap = "feed-gap",
        ShortSnapLength = "short-snap-length",
        CutFile = "cut-file",
        OneDirection = "one-direction",
    }
}

impl Accident {
    /// Those that lose traffic. The rest must leave a statement as it is.
    pub const LOSSY: [Self; 5] =
        [Self::TcpHole, Self::FeedGap, Self::ShortSnapLength, Self::CutFile, Self::OneDirection];

    /// Whether it makes several files, which one stream cannot hold.
    pub fn needs_folder(self) -> bool {
        matches!(self, Self::Rotated | Self::FeedsApart)
    }
}

/// A set of accidents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Accidents(u64);

impl Accidents {
    #[inline]
    pub fn has(self, accident: Accident) -> bool {
        self.0 & 1 << accident as u32 != 0
    }

    pub fn iter(self) -> impl Iterator<Item = Accident> {
        Accident::ALL.into_iter().filter(move |&accident| self.has(accident))
    }
}

impl FromIterator<Accident> for Accidents {
    fn from_iter<I: IntoIterator<Item = Accident>>(accidents: I) -> Self {
        Self(accidents.into_iter().fold(0, |set, accident| set | 1 << accident as u32))
    }
}
