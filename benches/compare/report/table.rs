//! The report as Markdown.

use std::fmt::{self, Display, Formatter};

use super::Report;
use crate::row::{Row, times};
use crate::side::Side;

/// ebb is listed as behind a peer from this ratio on; nearer to 1 the order changes between runs.
const BEHIND: f64 = 1.03;

pub struct Tables<'a>(pub &'a Report);

impl Display for Tables<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let report = self.0;
        if let Some(warning) = &report.warning {
            writeln!(f, "**{warning}**\n")?;
        }
        writeln!(f, "- Command: `{}`", report.command)?;
        writeln!(f, "- Machine: {}", report.machine)?;
        writeln!(f, "- Servers: {}", report.versions)?;
        let verdicts: Vec<bool> = report.rows().filter_map(Row::holds).collect();
        if !verdicts.is_empty() {
            let held = verdicts.iter().filter(|&&holds| holds).count();
            writeln!(f, "- Targets that hold: {held} of {}", verdicts.len())?;
        }
        for note in &report.notes {
            writeln!(f, "- {note}")?;
        }
        for (section, rows) in &report.sections {
            writeln!(f, "\n## {}\n\n{}\n", section.title(), section.caption())?;
            table(f, rows)?;
        }
        let losses: Vec<String> = report.rows().filter_map(loss).collect();
        if !losses.is_empty() {
            writeln!(f, "\n## Where ebb loses\n\n{}", losses.join("\n"))?;
        }
        Ok(())
    }
}

fn table(f: &mut Formatter<'_>, rows: &[Row]) -> fmt::Result {
    let sides = Side::ALL.map(Side::title).join(" | ");
    writeln!(
        f,
        "| Work | {sides} | ebb ÷ Redis | Valkey ÷ Redis | Target | Verdict |"
    )?;
    writeln!(f, "|---|--:|--:|--:|--:|--:|---|---|")?;
    for row in rows {
        let figures = Side::ALL.map(|side| row.show_figure(side));
        let ratios = [Side::Ebb, Side::Valkey].map(|side| row.show_ratio(side));
        let target = [row.show_target(), row.show_verdict().map(str::to_owned)];
        write!(f, "| {} |", row.work)?;
        for cell in figures.iter().chain(&ratios).chain(&target) {
            write!(f, " {} |", cell.as_deref().unwrap_or("–"))?;
        }
        writeln!(f)?;
    }
    Ok(())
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
