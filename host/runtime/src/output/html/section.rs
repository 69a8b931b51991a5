//! Charts under a heading, in the form that the page's scripts draw.

use serde::Serialize;

use super::film::Film;
use super::label;
use super::thinning::{Curve, Thinning};
use crate::text::counted;

/// The most charts of one section.
pub(super) const MOST_CHARTS: usize = 24;
/// The most lines of a chart that compares things.
pub(super) const MOST_COMPARED: usize = 6;

/// Which of `count` things to compare: those of the largest `size`, in their own order.
pub(super) fn largest(count: usize, size: impl Fn(usize) -> f64) -> impl Iterator<Item = usize> {
    let mut ranked: Vec<_> = (0..count).map(|index| (size(index), index)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.truncate(MOST_COMPARED);
    ranked.sort_by_key(|&(_, index)| index);
    ranked.into_iter().map(|(_, index)| index)
}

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
    #[serde(skip_serializing_if = "Option::is_none")]
    axis: Option<Axis>,
    lines: Vec<Line>,
}

#[derive(Serialize)]
pub(super) struct Line {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    /// Its colour, if that is not the chart's.
    #[serde(skip_serializing_if = "Option::is_none")]
    player: Option<usize>,
    /// Its class in the style sheet, unless it is solid.
    #[serde(skip_serializing_if = "Option::is_none")]
    kind: Option<&'static str>,
    curve: Curve,
    /// The curve at each of the page's stages of policies.
    #[serde(skip_serializing_if = "Option::is_none")]
    film: Option<Film>,
}

/// A horizontal axis other than the section's.
#[derive(Serialize)]
struct Axis {
    name: String,
    values: Vec<f64>,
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
        let thinnings = curves.filter_map(Curve::thinning);
        let stretches = thinnings.map(|thinning| match thinning {
            Thinning::Faithful(_) => None,
            Thinning::Outline { stretch } => Some(stretch),
        });
        notes.extend(stretches.max().map(|stretch| {
            match stretch {
                None => {
                    "Thinned where the lines are straight: every stage can be read, to about five \
                digits. The JSON result has them all."
                        .to_owned()
                }
                Some(stretch) => format!(
                    "Thinned: a line with too many bends keeps the largest, and the least and the \
                greatest of every {}, to about five digits. The JSON result has them all.",
                    counted(stretch, "value"),
                ),
            }
        }));
        Self { id, heading: heading.into(), notes, charts, count }
    }

    /// With these remarks before its others.
    pub(super) fn noting(mut self, notes: impl IntoIterator<Item = String>) -> Self {
        self.notes.splice(..0, notes);
        self
    }
}

impl Chart {
    /// A chart of one line.
    pub(super) fn new(title: &str, player: Option<usize>, curve: Curve) -> Self {
        Self::of_lines(title, player, [Line::unnamed(curve)])
    }

    pub(super) fn of_lines(
        title: &str,
        player: Option<usize>,
        lines: impl IntoIterator<Item = Line>,
    ) -> Self {
        let lines = lines.into_iter().collect();
        Self { title: label(title), player, measure: None, is_held: false, axis: None, lines }
    }

    pub(super) fn measuring(self, measure: &str) -> Self {
        Self { measure: Some(label(measure)), ..self }
    }

    pub(super) fn held_if(self, is_held: bool) -> Self {
        Self { is_held, ..self }
    }

    /// With the values of its curves at these `values` of a variable.
    pub(super) fn over(self, name: &str, values: Vec<f64>) -> Self {
        Self { axis: Some(Axis { name: label(name), values }), ..self }
    }

    /// With a level to compare with, from stage 0 to the `last`.
    pub(super) fn with_level(mut self, name: &str, level: Option<f64>, last: usize) -> Self {
        let curve = |level| Curve::whole(2, |_| level).at(|end| end * last);
        let line = |level| Line { kind: Some("guide"), ..Line::new(name, curve(level)) };
        self.lines.extend(level.map(line));
        self
    }
}

impl Line {
    pub(super) fn unnamed(curve: Curve) -> Self {
        Self { name: None, player: None, kind: None, curve, film: None }
    }

    pub(super) fn new(name: &str, curve: Curve) -> Self {
        Self::unnamed(curve).named(Some(name))
    }

    pub(super) fn named(self, name: Option<&str>) -> Self {
        Self { name: name.map(label), ..self }
    }

    pub(super) fn filmed(self, film: Option<Film>) -> Self {
        Self { film, ..self }
    }

    /// In the colour of this player, or of the thing with this number.
    pub(super) fn coloured(self, player: usize) -> Self {
        Self { player: Some(player), ..self }
    }

    /// Solid, dashed or dotted by its `rank` in the chart, so that no line hides an equal one.
    pub(super) fn patterned(self, rank: usize) -> Self {
        Self { kind: [None, Some("dashed"), Some("dotted")][rank % 3], ..self }
    }
}
