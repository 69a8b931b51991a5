//! Long series cut down to what a picture can show.

use serde::{Serialize, Serializer};

/// About one for each pixel across a chart.
pub(super) const CURVE_POINTS: usize = 300;

/// The most points of each of many `curves` over these stages, which share one allowance.
pub(super) fn shared_points(stages: usize, curves: usize) -> usize {
    /// The numbers of all the curves, if they are whole and if they are thinned.
    const WHOLE: usize = 6000;
    const THINNED: usize = 1000;
    /// Enough to show a shape.
    const LEAST: usize = 60;
    match stages.saturating_mul(curves) {
        ..=WHOLE => stages,
        _ => (THINNED / curves).clamp(LEAST, CURVE_POINTS / 2),
    }
}

/// A line in a chart. A value that is not finite is a gap in it.
#[derive(Debug, Serialize)]
pub(super) struct Curve {
    /// Written as its differences, which are shorter, and left out if it is 0, 1, 2 and so on.
    #[serde(
        rename = "steps",
        serialize_with = "differences",
        skip_serializing_if = "counts_from_zero"
    )]
    x: Vec<usize>,
    y: Vec<f64>,
    /// If it is thinned, the number of values for which two stand.
    #[serde(skip_serializing_if = "Option::is_none")]
    stretch: Option<usize>,
}

fn differences<S: Serializer>(x: &[usize], serializer: S) -> Result<S::Ok, S::Error> {
    let before = [0].iter().chain(x);
    serializer.collect_seq(x.iter().zip(before).map(|(&x, &before)| x as i64 - before as i64))
}

fn counts_from_zero(x: &[usize]) -> bool {
    x.iter().copied().eq(0..x.len())
}

impl Curve {
    /// All of `count` values with all their digits, unless there are more than `most`. It then keeps
    /// about that many: the ends, and the least and the greatest of each stretch, so that no spike
    /// is lost.
    pub(super) fn new(count: usize, most: usize, value: impl Fn(usize) -> f64) -> Self {
        Self::through(count, most, None, value)
    }

    /// Likewise, and it keeps the `landmark`.
    pub(super) fn through(
        count: usize,
        most: usize,
        landmark: Option<usize>,
        value: impl Fn(usize) -> f64,
    ) -> Self {
        if count <= most {
            let y = (0..count).map(value).collect();
            return Self { x: (0..count).collect(), y, stretch: None };
        }
        let stretch = count.div_ceil(most / 2);
        let mut x: Vec<_> = [0, count - 1].into_iter().chain(landmark).collect();
        for first in (0..count).step_by(stretch) {
            let finite = (first..count.min(first + stretch)).filter(|&i| value(i).is_finite());
            let order = |&a: &usize, &b: &usize| value(a).total_cmp(&value(b));
            let extremes = [finite.clone().min_by(order), finite.max_by(order)];
            x.extend(extremes.map(|index| index.unwrap_or(first)));
        }
        x.sort_unstable();
        x.dedup();
        Self { y: x.iter().copied().map(value).collect(), x, stretch: Some(stretch) }.rounded()
    }

    /// With each value at the `place` of its position.
    pub(super) fn at(self, place: impl Fn(usize) -> usize) -> Self {
        Self { x: self.x.into_iter().map(place).collect(), ..self }
    }

    pub(super) fn rounded(self) -> Self {
        Self { y: rounded(self.y), ..self }
    }

    pub(super) fn stretch(&self) -> Option<usize> {
        self.stretch
    }

    /// One column of a table whose rows have this `width`.
    pub(super) fn of_column(table: &[f64], width: usize, column: usize, most: usize) -> Self {
        Self::new(table.len() / width, most, |row| table[row * width + column])
    }
}

/// About `most` of the stages from 0 to `horizon`. Half are spread evenly in time, and half over the
/// `motion` into each stage, so that a brief manoeuvre in a long horizon keeps its shape.
pub(super) fn telling_stages(
    horizon: usize,
    most: usize,
    motion: impl Fn(usize) -> f64,
) -> Vec<usize> {
    if horizon < most {
        return (0..=horizon).collect();
    }
    let motion = |stage| Some(motion(stage)).filter(|size| size.is_finite()).unwrap_or(0.0);
    let total = (1..=horizon).map(motion).sum::<f64>().max(f64::MIN_POSITIVE);
    let (mut stages, mut due) = (vec![0], 0.0);
    for stage in 1..horizon {
        due += (1.0 / horizon as f64 + motion(stage) / total) * most as f64 / 2.0;
        if due >= 1.0 {
            stages.push(stage);
            due = due.fract();
        }
    }
    stages.push(horizon);
    stages
}

/// The values with only the digits that tell them apart in a picture.
pub(super) fn rounded(values: Vec<f64>) -> Vec<f64> {
    /// Finer than a pixel, and enough to read off.
    const DIGITS: f64 = 5.0;
    let finite = || values.iter().copied().filter(|value| value.is_finite());
    let (least, greatest) = (finite().fold(f64::MAX, f64::min), finite().fold(f64::MIN, f64::max));
    let shared_digits = (least.abs().max(greatest.abs()) / (greatest - least)).log10();
    let extra = if shared_digits.is_finite() { shared_digits.clamp(0.0, 10.0) } else { 0.0 };
    let decimals = (DIGITS - 1.0 + extra) as usize;
    values.iter().map(|value| format!("{value:.decimals$e}").parse().unwrap_or(*value)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_of_one_stage_survives() {
        let curve = Curve::new(100_000, 200, |stage| if stage == 54_321 { -7.0 } else { 1.0 });
        assert!(curve.x.len() <= 202);
        assert!(curve.x.iter().zip(&curve.y).any(|point| point == (&54_321, &-7.0)));
        assert_eq!((curve.x[0], curve.x[curve.x.len() - 1]), (0, 99_999));
    }

    #[test]
    fn a_brief_motion_gets_half_of_the_stages() {
        let stages = telling_stages(100_000, 200, |stage| f64::from(stage <= 100));
        assert!(stages.len() <= 202);
        assert!(stages.iter().copied().take(101).eq(0..=100));
    }

    #[test]
    fn a_small_change_in_a_large_value_survives() {
        assert_eq!(rounded(vec![1e6 + 0.123_456_78, 1e6]), [1e6 + 0.1235, 1e6]);
        assert_eq!(rounded(vec![0.123_456_78, -1.0]), [0.123_46, -1.0]);
    }
}
