//! Schedules and the month-end reducer: pure functions.
