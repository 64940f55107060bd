//! One line of the results: what was measured, and each side's figure.

use std::fmt;

use crate::side::{Figures, Side};

/// What a figure counts. In every unit, less is better.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    Bytes,
    /// Bytes, shown in millions.
    Megabytes,
    Seconds,
    Instructions,
    /// A whole number of things, which may be 0.
    Count,
    /// Memory, as a multiple of what the data needs.
    Overhead,
    /// A figure over the same side's figure for other work.
    Growth,
    /// A part of a whole, from 0 to 1.
    Share,
}

impl Unit {
    pub fn show(self, value: f64) -> String {
        match self {
            Self::Bytes => format!("{} B", digits(value)),
            Self::Megabytes => format!("{} MB", digits(value / 1e6)),
            Self::Seconds if value == 0.0 => "0 s".to_owned(),
            Self::Seconds if value.is_infinite() => "never".to_owned(),
            Self::Seconds if value < 1e-6 => format!("{} ns", digits(value * 1e9)),
            Self::Seconds if value < 1e-3 => format!("{} µs", digits(value * 1e6)),
            Self::Seconds if value < 1.0 => format!("{} ms", digits(value * 1e3)),
            Self::Seconds => format!("{} s", digits(value)),
            Self::Instructions => digits(value),
            Self::Count => grouped(value as u64),
            Self::Overhead | Self::Growth => times(value),
            Self::Share => format!("{:.0}%", value * 100.0),
        }
    }
}

pub struct Row {
    pub work: String,
    pub unit: Unit,
    pub figures: Figures,
}

impl Row {
    pub fn new(work: impl Into<String>, unit: Unit, figures: Figures) -> Self {
        Self {
            work: work.into(),
            unit,
            figures,
        }
    }

    /// `side`'s figure over `base`'s, where that means something.
    pub fn ratio(&self, side: Side, base: Side) -> Option<f64> {
        match self.unit {
            Unit::Count | Unit::Growth | Unit::Share => None,
            _ => Some(self.figures[side]? / self.figures[base]?).filter(|it| it.is_normal()),
        }
    }

    pub fn show_figure(&self, side: Side) -> Option<String> {
        let figure = self.figures[side].filter(|figure| !figure.is_nan());
        figure.map(|figure| self.unit.show(figure))
    }

    pub fn show_ratio(&self, side: Side) -> Option<String> {
        self.ratio(side, Side::Redis).map(times)
    }
}

/// The row as a line of progress.
impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:", self.work)?;
        for side in Side::ALL {
            if let Some(figure) = self.show_figure(side) {
                write!(f, "  {} {figure}", side.id())?;
            }
        }
        self.show_ratio(Side::Ebb)
            .map_or(Ok(()), |ratio| write!(f, "  {ratio}"))
    }
}

/// A ratio, such as `0.62×` or `0.0014×`.
pub fn times(ratio: f64) -> String {
    let decimals = match ratio {
        10.0.. => 1,
        0.1.. => 2,
        _ => (1.0 - ratio.log10().floor()).clamp(2.0, 6.0) as usize,
    };
    format!("{ratio:.decimals$}×")
}

/// A whole number with its thousands set apart.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// Three significant digits, but never fewer than the whole part has.
fn digits(value: f64) -> String {
    match value {
        100.0.. => grouped(value.round() as u64),
        10.0.. => format!("{value:.1}"),
        1.0.. => format!("{value:.2}"),
        _ => format!("{value:.3}"),
    }
}
