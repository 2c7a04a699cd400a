//! The exchanges that filed the fee.

super::named_enum! {
    /// An exchange with its own fee schedule and its own bill.
    enum Venue {
        Nasdaq = "nasdaq",
        Bx = "bx",
        Psx = "psx",
    }
}
