//! The host's callbacks for each type.

pub mod hash;
pub mod set;
