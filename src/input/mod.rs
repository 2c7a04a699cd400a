//! The text files that users write.
