//! Real servers, and terse ways to talk to them.
//!
//! ```ignore
//! each_setup(|setup| {
//!     let server = setup.config("appendonly yes").start();
//!     let mut c = server.client();
//!     c.check("EBB.HSETEX k PX 5 FIELDS 1 f v", "1");
//!     c.wait_for("EXISTS k", "0");
//! });
//! ```

mod client;
mod cluster;
mod events;
mod hashes;
mod host;
mod jobs;
mod login;
mod port;
mod process;
mod records;
mod replication;
mod reply;
mod router;
mod server;
mod sets;
mod setup;
mod wait;

pub use client::{Client, Command, Info, words};
pub use cluster::{Cluster, Reshard, TAGS};
pub use events::{Events, Subscriber};
pub use hashes::{Contents, FAR, LAST_DEADLINE, WRONG_TYPE};
pub use host::{Host, library, project_dir};
pub use port::Port;
pub use process::output_of;
pub use records::{prose, record};
pub use replication::ReplicationStream;
pub use reply::Reply;
pub use router::{Outcome, Receipt, Router};
pub use server::Server;
pub use sets::{AnyMembers, Members};
pub use setup::{
    Encoding, Hosts, Setup, each_host, each_of, each_setup, each_setup_and_threading,
    each_threaded, each_threading,
};
pub use wait::{PATIENCE, now_ms, wait_past, wait_until};
