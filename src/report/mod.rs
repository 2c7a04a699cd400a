//! Statements as a table, JSON, CSV or HTML.
