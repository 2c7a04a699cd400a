//! The tap as a service.
