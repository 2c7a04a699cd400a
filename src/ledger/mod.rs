//! Daily counters and runs, on SQLite or PostgreSQL.
