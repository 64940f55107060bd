//! Reclaiming what nobody touches, and following keys so that none is missed.

pub mod cycle;
pub mod keyspace;
pub mod strays;
