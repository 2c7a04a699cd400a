//! What `replay`, `fee` and `live` share: the flags that price and print a statement.
