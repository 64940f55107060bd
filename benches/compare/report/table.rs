//! The report as Markdown.

use std::fmt::{self, Display, Formatter};

use super::Report;
use crate::row::Row;
use crate::side::Side;

/// A column of figures or of ratios.
#[derive(Clone, Copy)]
enum Column {
    Figure(Side),
    Ratio(Side),
}

impl Column {
    const ALL: [Self; 5] = [
        Self::Figure(Side::Ebb),
        Self::Figure(Side::Redis),
        Self::Figure(Side::Valkey),
        Self::Ratio(Side::Ebb),
        Self::Ratio(Side::Valkey),
    ];

    fn heading(self) -> String {
        match self {
            Self::Figure(side) => side.title().to_owned(),
            Self::Ratio(side) => format!("{} ÷ Redis", side.title()),
        }
    }

    fn cell(self, row: &Row) -> Option<String> {
        match self {
            Self::Figure(side) => row.show_figure(side),
            Self::Ratio(side) => row.show_ratio(side),
        }
    }
}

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
        for note in &report.notes {
            writeln!(f, "- {note}")?;
        }
        for (section, rows) in &report.sections {
            writeln!(f, "\n## {}\n\n{}\n", section.title(), section.caption())?;
            table(f, rows)?;
        }
        Ok(())
    }
}

/// Leaves out the columns that would be empty.
fn table(f: &mut Formatter<'_>, rows: &[Row]) -> fmt::Result {
    let mut columns = Column::ALL.to_vec();
    columns.retain(|column| rows.iter().any(|row| column.cell(row).is_some()));
    write!(f, "| Work |")?;
    for column in &columns {
        write!(f, " {} |", column.heading())?;
    }
    writeln!(f, "\n|---|{}", "--:|".repeat(columns.len()))?;
    for row in rows {
        write!(f, "| {} |", row.work)?;
        for column in &columns {
            write!(f, " {} |", column.cell(row).as_deref().unwrap_or("–"))?;
        }
        writeln!(f)?;
    }
    Ok(())
}
