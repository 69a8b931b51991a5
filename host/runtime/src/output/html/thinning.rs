//! Long series cut down to what a picture can show.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::bisection::{Knots, bisect, deviation};
use super::packing::{Unit, pack_places};

/// About one for each pixel across a chart.
pub(super) const CURVE_POINTS: usize = 300;
/// A line may miss a value that it leaves out by this fraction of its size.
const TOLERANCE: f64 = 2e-5;
/// The digits of a value that is only drawn, and of one that is also drawn enlarged.
pub(super) const DRAWN_DIGITS: usize = 5;
pub(super) const READ_DIGITS: usize = 6;

/// What each curve of a section may take of the page.
#[derive(Clone, Copy)]
pub(super) struct Room {
    /// The most values that keep all their digits.
    whole: usize,
    /// The most points of a faithful curve, at about five characters each.
    points: usize,
}

impl Room {
    /// For the states and the controls.
    pub(super) fn ample(curves: usize) -> Self {
        let room = Self::shared(curves, 8000, 100_000);
        Self { whole: room.whole.max(CURVE_POINTS), ..room }
    }

    /// For curves that matter less.
    pub(super) fn modest(curves: usize) -> Self {
        Self::shared(curves, 6000, 30_000)
    }

    /// For further curves, which are whole if these are.
    pub(super) fn shared_by(self, curves: usize) -> Self {
        Self { whole: self.whole, ..Self::modest(curves) }
    }

    /// The curves share so many `whole` numbers, or else so many `points`.
    fn shared(curves: usize, whole: usize, points: usize) -> Self {
        Self { whole: whole / curves.max(1), points: points / curves.max(1) }
    }
}

/// A line in a chart. A value that is not finite is a gap in it.
#[derive(Debug)]
pub(super) struct Curve {
    x: Vec<usize>,
    y: Vec<f64>,
    thinning: Option<Thinning>,
}

/// What a curve tells of the values that it leaves out.
#[derive(Clone, Copy, Debug)]
pub(super) enum Thinning {
    /// They lie on the lines between its points, to about five digits or to this unit.
    Faithful(Unit),
    /// They lie between the least and the greatest that it has in each stretch of this length.
    Outline { stretch: usize },
}

/// Places are written as their differences, and left out if they are 0, 1, 2 and so on.
impl Serialize for Curve {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        if !self.x.iter().copied().eq(0..self.x.len()) {
            map.serialize_entry("steps", &pack_places(&self.x))?;
        }
        if let Some(Thinning::Faithful(unit)) = self.thinning {
            map.serialize_entry("exponent", &unit)?;
            map.serialize_entry("packed", &unit.pack(self.y.iter().copied()))?;
        } else {
            map.serialize_entry("y", &self.y)?;
        }
        if let Some(Thinning::Outline { stretch }) = self.thinning {
            map.serialize_entry("stretch", &stretch)?;
        }
        map.end()
    }
}

impl Curve {
    /// All of `count` values with all their digits.
    pub(super) fn whole(count: usize, value: impl Fn(usize) -> f64) -> Self {
        Self { x: (0..count).collect(), y: (0..count).map(value).collect(), thinning: None }
    }

    /// The best that there is `room` for: whole, faithful, or an outline.
    pub(super) fn new(count: usize, room: Room, value: impl Fn(usize) -> f64) -> Self {
        /// A value's size is taken as at most the range of all, and at least this fraction of that.
        const SMALLEST: f64 = 1e-3;
        if count <= room.whole.max(2) {
            return Self::whole(count, value);
        }
        let values: Vec<_> = (0..count).map(value).collect();
        let (value, range) = (|at: usize| values[at], range_of(&values));
        let Knots { places, is_faithful } = bisect(vec![0, count - 1], room.points, |ends, at| {
            let size = value(at).abs().max(SMALLEST * range).min(range);
            deviation(value, ends, at) / (TOLERANCE * size)
        });
        if !is_faithful {
            // Its points are not packed, and take several times the room.
            return Self::outline(count, room.points / 4, None, value);
        }
        let thinning =
            Some(Thinning::Faithful(Unit::within(TOLERANCE * SMALLEST * range, &values)));
        Self { y: places.iter().copied().map(value).collect(), x: places, thinning }
    }

    /// Whole, unless there are more than `most` values. It then keeps about that many: the ends and
    /// the `landmark`; the least and the greatest of each stretch, so that no spike is lost; and as
    /// many again where it bends most, so that a brief manoeuvre keeps its shape.
    pub(super) fn outline(
        count: usize,
        most: usize,
        landmark: Option<usize>,
        value: impl Fn(usize) -> f64,
    ) -> Self {
        if count <= most {
            return Self::whole(count, value);
        }
        let values: Vec<_> = (0..count).map(value).collect();
        let (value, range) = (|at: usize| values[at], range_of(&values));
        let stretch = count.div_ceil(most / 4);
        let mut x: Vec<_> = [0, count - 1].into_iter().chain(landmark).collect();
        for first in (0..count).step_by(stretch) {
            let finite = (first..count.min(first + stretch)).filter(|&i| value(i).is_finite());
            let order = |&a: &usize, &b: &usize| value(a).total_cmp(&value(b));
            let extremes = [finite.clone().min_by(order), finite.max_by(order)];
            x.extend(extremes.map(|index| index.unwrap_or(first)));
        }
        x.sort_unstable();
        x.dedup();
        let x = bisect(x, most, |ends, at| deviation(value, ends, at) / (TOLERANCE * range)).places;
        let thinning = Some(Thinning::Outline { stretch });
        Self { y: x.iter().copied().map(value).collect(), x, thinning }.rounded()
    }

    /// With each value at the `place` of its position.
    pub(super) fn at(self, place: impl Fn(usize) -> usize) -> Self {
        Self { x: self.x.into_iter().map(place).collect(), ..self }
    }

    pub(super) fn rounded(self) -> Self {
        Self { y: rounded(self.y, DRAWN_DIGITS), ..self }
    }

    pub(super) fn thinning(&self) -> Option<Thinning> {
        self.thinning
    }

    /// One column of a table whose rows have this `width`.
    pub(super) fn of_column(table: &[f64], width: usize, column: usize, room: Room) -> Self {
        Self::new(table.len() / width, room, |row| table[row * width + column])
    }
}

/// The least and the greatest of the finite values, or zeros.
fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let finite = values.filter(|value| value.is_finite()).map(|value| [value; 2]);
    finite.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).unwrap_or_default()
}

/// The range of the values, as a number that can be divided by and that is above their rounding.
pub(super) fn range_of(values: &[f64]) -> f64 {
    /// The least range, as a fraction of the values.
    const NARROWEST: f64 = 1e-8;
    let [least, greatest] = extent(values.iter().copied());
    (greatest - least).max(NARROWEST * least.abs().max(greatest.abs())).clamp(1e-280, f64::MAX)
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

/// The values with only so many `digits`, besides those that they all share.
pub(super) fn rounded(values: Vec<f64>, digits: usize) -> Vec<f64> {
    let [least, greatest] = extent(values.iter().copied());
    let shared_digits = (least.abs().max(greatest.abs()) / (greatest - least)).log10();
    let extra = if shared_digits.is_finite() { shared_digits.clamp(0.0, 10.0) } else { 0.0 };
    let decimals = digits - 1 + extra as usize;
    values.iter().map(|value| format!("{value:.decimals$e}").parse().unwrap_or(*value)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spike_of_one_stage_survives() {
        let curve =
            Curve::outline(100_000, 200, None, |stage| if stage == 54_321 { -7.0 } else { 1.0 });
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
        assert_eq!(rounded(vec![1e6 + 0.123_456_78, 1e6], 5), [1e6 + 0.1235, 1e6]);
        assert_eq!(rounded(vec![0.123_456_78, -1.0], 5), [0.123_46, -1.0]);
    }
}
