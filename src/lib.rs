//! ebb: hashes whose fields expire one by one, and integer sets that narrow again.

mod codec;
mod intset;
mod mem;
