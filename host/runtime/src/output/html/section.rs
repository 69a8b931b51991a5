//! Charts under a heading, in the form that the page's scripts draw.

use serde::Serialize;

use super::label;
use super::thinning::Curve;
use crate::text::counted;

/// The most charts of one section.
pub(super) const MOST_CHARTS: usize = 24;

#[derive(Serialize)]
pub(super) struct Section {
    id: &'static str,
    heading: String,
    notes: Vec<String>,
    charts: Vec<Chart>,
    /// How many charts there would be with room for all.
    count: usize,
}

#[derive(Serialize)]
pub(super) struct Chart {
    title: String,
    /// Whose colour it has.
    player: Option<usize>,
    /// The name of the vertical axis, if that is not the title.
    #[serde(skip_serializing_if = "Option::is_none")]
    measure: Option<String>,
    /// Whether a value lasts until the next stage, as a control's does.
    is_held: bool,
    lines: Vec<Line>,
}

#[derive(Serialize)]
pub(super) struct Line {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    /// Its colour, if that is not the chart's.
    #[serde(skip_serializing_if = "Option::is_none")]
    player: Option<usize>,
    curve: Curve,
}

impl Section {
    /// Takes as many of `count` charts as there is room for, and says what that leaves out of the `nouns`.
    pub(super) fn new(
        id: &'static str,
        heading: impl Into<String>,
        (count, nouns): (usize, &str),
        charts: impl IntoIterator<Item = Chart>,
    ) -> Self {
        let charts: Vec<_> = charts.into_iter().take(MOST_CHARTS).collect();
        let mut notes = Vec::new();
        if charts.len() < count {
            notes.push(format!("{} of the {count} {nouns} are shown.", charts.len()));
        }
        let curves = charts.iter().flat_map(|chart| &chart.lines).map(|line| &line.curve);
        if let Some(stretch) = curves.filter_map(Curve::stretch).max() {
            notes.push(format!(
                "Thinned: of every {}, a chart and its CSV keep the least and the greatest, to \
                 about five digits. The JSON result has them all.",
                counted(stretch, "value"),
            ));
        }
        Self { id, heading: heading.into(), notes, charts, count }
    }
}

impl Chart {
    /// A chart of one line.
    pub(super) fn new(title: &str, player: Option<usize>, curve: Curve) -> Self {
        let lines = vec![Line { name: None, player: None, curve }];
        Self { title: label(title), player, measure: None, is_held: false, lines }
    }

    pub(super) fn measuring(self, measure: &str) -> Self {
        Self { measure: Some(label(measure)), ..self }
    }

    pub(super) fn held(self) -> Self {
        Self { is_held: true, ..self }
    }
}
