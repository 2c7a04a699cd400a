//! A seeded exchange that writes traffic whose right answer it knows.
