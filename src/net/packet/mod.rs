//! Link, tunnel, IP and transport headers.
