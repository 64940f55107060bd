//! The rows in which a peer beats ebb, for whoever writes the account of where ebb loses.

use super::Report;
use crate::row::{Row, times};
use crate::side::Side;

/// ebb is listed as behind a peer from this ratio on; nearer to 1 the order changes between runs.
const BEHIND: f64 = 1.03;

/// Goes with the progress and not with the tables, which give each figure once.
pub fn print(report: &Report) {
    for (section, rows) in &report.sections {
        let losses: Vec<String> = rows.iter().filter_map(loss).collect();
        if !losses.is_empty() {
            eprintln!(
                "Behind a peer in “{}”:\n{}",
                section.title(),
                losses.join("\n")
            );
        }
    }
}

/// A list item that names the peers that beat ebb in this row, if any does.
fn loss(row: &Row) -> Option<String> {
    let behind = |peer: Side| {
        let ratio = row.ratio(Side::Ebb, peer).filter(|&it| it >= BEHIND)?;
        Some(format!("{} {}", times(ratio), peer.title()))
    };
    let peers = [Side::Redis, Side::Valkey].into_iter().filter_map(behind);
    let peers: Vec<String> = peers.collect();
    (!peers.is_empty()).then(|| format!("- {}: {}", row.work, peers.join(", ")))
}
