//! Boxes of states.

use super::super::play;

/// Play may pass a side by this fraction of the width, which is rounding error.
pub(super) const SLACK: f64 = 1e-9;
/// The bases of the Halton sequence, one for each state.
const PRIMES: [usize; 3] = [2, 3, 5];

/// The lower and upper end for each state.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Region(pub(super) Vec<[f64; 2]>);

impl Region {
    /// The least box that holds these rows of states.
    pub(super) fn around(rows: &[f64], width: usize) -> Self {
        Self(play::ranges(rows, width))
    }

    /// The same, but for the sides that are given.
    pub(super) fn with(&self, sides: &[Option<[f64; 2]>]) -> Self {
        Self(self.0.iter().zip(sides).map(|(&own, given)| given.unwrap_or(own)).collect())
    }

    pub(super) fn include(&mut self, point: &[f64]) {
        for ([low, high], &x) in self.0.iter_mut().zip(point) {
            (*low, *high) = (low.min(x), high.max(x));
        }
    }

    pub(super) fn widths(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|[low, high]| high - low)
    }

    /// The first state in which a point lies outside, by more than this fraction of the width.
    pub(super) fn exit(&self, point: &[f64], slack: f64) -> Option<usize> {
        let is_inside = |(&[low, high], x): (&[f64; 2], &f64)| {
            (low - slack * (high - low)..=high + slack * (high - low)).contains(x)
        };
        self.0.iter().zip(point).position(|pair| !is_inside(pair))
    }

    /// Whether `other` lies inside, but for this fraction of the width.
    pub(super) fn holds(&self, other: &Self, slack: f64) -> bool {
        let corner = |end: usize| other.0.iter().map(|ends| ends[end]).collect::<Vec<_>>();
        [0, 1].into_iter().all(|end| self.exit(&corner(end), slack).is_none())
    }

    /// Each side that `other` passes, moved beyond it by this fraction of the width.
    pub(super) fn grown_over(&self, other: &Self, margin: f64) -> Self {
        let grow = |(&[low, high], &[least, most]): (&[f64; 2], &[f64; 2])| {
            let margin = margin * (high.max(most) - low.min(least));
            [
                if least < low { least - margin } else { low },
                if most > high { most + margin } else { high },
            ]
        };
        Self(self.0.iter().zip(&other.0).map(grow).collect())
    }

    /// The point with these coordinates, which run from -1 to 1 across the box.
    pub(super) fn point(&self, coordinates: impl Iterator<Item = f64>) -> Vec<f64> {
        let place =
            |(&[low, high], t): (&[f64; 2], f64)| 0.5 * ((1.0 - t) * low + (1.0 + t) * high);
        self.0.iter().zip(coordinates).map(place).collect()
    }

    /// All points that have one of these coordinates on each axis. The last state changes fastest.
    pub(super) fn grid(&self, coordinates: &[f64]) -> Vec<Vec<f64>> {
        let (side, axes) = (coordinates.len(), self.0.len() as u32);
        let of = |index: usize| {
            (0..axes).rev().map(move |axis| coordinates[index / side.pow(axis) % side])
        };
        (0..side.pow(axes)).map(|index| self.point(of(index))).collect()
    }

    /// Points that fall on no grid, and that crowd towards the sides as Chebyshev nodes do.
    pub(super) fn scattered(&self, count: usize) -> Vec<Vec<f64>> {
        let coordinate =
            |index, base| (std::f64::consts::PI * (0.002 + 0.991 * halton(index, base))).cos();
        (0..count).map(|i| self.point(PRIMES.iter().map(|&base| coordinate(i, base)))).collect()
    }
}

fn halton(index: usize, base: usize) -> f64 {
    if index == 0 {
        0.0
    } else {
        ((index % base) as f64 + halton(index / base, base)) / base as f64
    }
}
