//! A curve at each of many stages, in few characters.

use serde::Serialize;

use super::packing::Unit;
use super::thinning::range_of;

/// Frames of equal length, of which there is at least one.
#[derive(Debug, Serialize)]
pub(super) struct Film {
    exponent: Unit,
    /// For each point, its values over the frames.
    points: Vec<String>,
}

impl Film {
    pub(super) fn of(frames: &[Vec<f64>]) -> Self {
        /// A value is kept to this fraction of the range that the frames cover.
        const RESOLUTION: f64 = 2e-6;
        let values = frames.concat();
        let unit = Unit::within(RESOLUTION * range_of(&values), &values);
        let point = |point: usize| unit.pack(frames.iter().map(|frame| frame[point]));
        Self { exponent: unit, points: (0..frames[0].len()).map(point).collect() }
    }
}
