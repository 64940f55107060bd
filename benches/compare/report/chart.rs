//! The main tables' ratios to Redis as a bar chart in SVG.
//!
//! The chart paints its own background, so it is legible on any page, and follows the reader's
//! colour scheme where the viewer passes that on.

use std::fmt::{self, Display, Formatter};

use super::{Report, Section};
use crate::row::{Row, times};
use crate::side::Side;

const SECTIONS: [Section; 3] = [Section::Reclaiming, Section::HashMemory, Section::HashCpu];

/// The sides that get a bar, how far below the top of its row it lies, and where the column with
/// its ratio ends.
const BARS: [(Side, f64, f64); 2] = [(Side::Ebb, 3.0, 872.0), (Side::Valkey, 15.0, 940.0)];

const WIDTH: f64 = 960.0;
const MARGIN: f64 = 20.0;
const HEADER: f64 = 84.0;
const FOOTER: f64 = 70.0;
const ROW: f64 = 30.0;
const BAR: f64 = 10.0;
/// Where the bars start.
const ZERO: f64 = 476.0;
/// The length of a ratio of 1.
const SCALE: f64 = 162.0;
/// A longer bar is cut off here; its column still tells the ratio.
const LONGEST: f64 = 2.0;

const STYLE: &str = "
text { font: 13px system-ui, -apple-system, 'Segoe UI', Helvetica, Arial, sans-serif; fill: #1f2328 }
.title { font-size: 17px; font-weight: 600 }
.heading { font-weight: 600 }
.small { font-size: 11px; fill: #59636e }
.middle { text-anchor: middle }
.end { text-anchor: end }
.page { fill: #fff; stroke: #d1d9e0 }
.grid { stroke: #e4e8ec }
.redis { stroke: #cf222e; stroke-width: 1.5 }
.ebb { fill: #0969da }
.valkey { fill: #b6bec8 }
text.valkey { fill: #59636e }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 }
  .small { fill: #9198a1 }
  .page { fill: #0d1117; stroke: #3d444d }
  .grid { stroke: #262c36 }
  .redis { stroke: #f85149 }
  .ebb { fill: #4493f8 }
  .valkey { fill: #59636e }
  text.valkey { fill: #9198a1 }
}
";

/// What takes up one row's height in the chart.
enum Line<'a> {
    Heading(Section),
    Bars(&'a Row),
}

pub struct Chart<'a> {
    report: &'a Report,
    lines: Vec<Line<'a>>,
}

impl<'a> Chart<'a> {
    pub fn new(report: &'a Report) -> Self {
        let has_bar = |row: &&Row| BARS.iter().any(|bar| row.show_ratio(bar.0).is_some());
        let mut lines = Vec::new();
        for section in SECTIONS {
            if let Some(rows) = report.sections.get(&section) {
                lines.push(Line::Heading(section));
                lines.extend(rows.iter().filter(has_bar).map(Line::Bars));
            }
        }
        Self { report, lines }
    }
}

impl Display for Chart<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let bottom = HEADER + ROW * self.lines.len() as f64 + 6.0;
        let height = bottom + FOOTER;
        let title = "Cost as a ratio to Redis 8.10’s native commands: shorter is better";
        writeln!(
            f,
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" height="{height}" role="img">"#
        )?;
        writeln!(f, "<title>{title}</title>\n<style>{STYLE}</style>")?;
        rect(f, "page", (0.5, 0.5), (WIDTH - 1.0, height - 1.0))?;
        text(f, "title", (MARGIN, 32.0), title)?;
        legend(f, 56.0)?;
        axis(f, bottom)?;
        for (index, line) in self.lines.iter().enumerate() {
            let top = HEADER + ROW * index as f64;
            match line {
                Line::Heading(it) => text(f, "heading", (MARGIN, top + 21.0), it.title())?,
                Line::Bars(row) => bars(f, row, top)?,
            }
        }
        let report = self.report;
        let last = report.warning.as_ref().unwrap_or(&report.machine);
        text(f, "small", (MARGIN, height - 31.0), &report.versions)?;
        text(f, "small", (MARGIN, height - 16.0), last)?;
        writeln!(f, "</svg>")
    }
}

fn legend(f: &mut Formatter<'_>, baseline: f64) -> fmt::Result {
    let top = baseline - BAR;
    for (side, x) in [(Side::Ebb, MARGIN), (Side::Valkey, MARGIN + 70.0)] {
        rect(f, side.id(), (x, top), (18.0, BAR))?;
        text(f, "", (x + 24.0, baseline), side.title())?;
    }
    let x = MARGIN + 176.0;
    rule(f, "redis", x, (top - 2.0, baseline + 2.0))?;
    text(f, "", (x + 8.0, baseline), Side::Redis.title())
}

fn axis(f: &mut Formatter<'_>, bottom: f64) -> fmt::Result {
    for ratio in [0.0, 0.5, 1.0, 1.5, LONGEST] {
        let class = if ratio == 1.0 { "redis" } else { "grid" };
        let x = position(ratio);
        rule(f, class, x, (HEADER, bottom))?;
        for y in [HEADER - 6.0, bottom + 15.0] {
            text(f, "small middle", (x, y), &format!("{ratio}×"))?;
        }
    }
    for (side, _, column) in BARS {
        text(f, "small end", (column, HEADER - 6.0), side.title())?;
    }
    Ok(())
}

fn bars(f: &mut Formatter<'_>, row: &Row, top: f64) -> fmt::Result {
    text(f, "", (MARGIN + 12.0, top + 18.0), &row.work)?;
    for (side, offset, column) in BARS {
        let Some(ratio) = row.ratio(side, Side::Redis) else {
            continue;
        };
        let length = (position(ratio) - ZERO).max(1.0);
        rect(f, side.id(), (ZERO, top + offset), (length, BAR))?;
        let class = format!("{} end", side.id());
        text(f, &class, (column, top + 18.0), &times(ratio))?;
    }
    Ok(())
}

fn position(ratio: f64) -> f64 {
    ZERO + SCALE * ratio.min(LONGEST)
}

fn rect(f: &mut Formatter<'_>, class: &str, (x, y): (f64, f64), size: (f64, f64)) -> fmt::Result {
    let (width, height) = size;
    writeln!(
        f,
        r#"<rect class="{class}" x="{x}" y="{y}" width="{width:.1}" height="{height}" rx="2"/>"#
    )
}

/// A vertical line.
fn rule(f: &mut Formatter<'_>, class: &str, x: f64, (top, bottom): (f64, f64)) -> fmt::Result {
    writeln!(f, r#"<path class="{class}" d="M{x:.1} {top}V{bottom}"/>"#)
}

fn text(f: &mut Formatter<'_>, class: &str, (x, y): (f64, f64), words: &str) -> fmt::Result {
    let words = words.replace('&', "&amp;").replace('<', "&lt;");
    writeln!(
        f,
        r#"<text class="{class}" x="{x:.1}" y="{y}">{words}</text>"#
    )
}
