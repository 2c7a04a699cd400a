//! Writes a ledger's daily counters as CSV or Parquet.
