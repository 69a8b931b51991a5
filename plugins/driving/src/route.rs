//! Lanes through a crossing of two roads at the origin, where traffic keeps to the right.

use stagewise_sdk::prelude::*;

/// In metres. Each road has one lane each way.
pub const LANE_WIDTH: f64 = 4.0;
/// The length over which a corner is rounded. The tightest radius is `sqrt(2)` times this.
const LEFT_ROUNDING: f64 = 3.5;
/// A right turn is tighter, to clear the kerb.
const RIGHT_ROUNDING: f64 = 2.5;

choices! {
    pub enum Side {
        North = "north",
        East = "east",
        South = "south",
        West = "west",
    }
}

impl Side {
    /// The unit vector from the crossing to this side.
    pub fn outward(self) -> [f64; 2] {
        match self {
            Self::North => [0.0, 1.0],
            Self::East => [1.0, 0.0],
            Self::South => [0.0, -1.0],
            Self::West => [-1.0, 0.0],
        }
    }
}

/// A lane that comes in by one side and leaves by another.
///
/// A turning lane is where a soft maximum of the distances from two straight lanes is zero. Unlike
/// an arc between two lines, that has derivatives of every order everywhere.
pub struct Route {
    /// The unit vectors to the driver's right, coming in and going out.
    rights: [[f64; 2]; 2],
    /// The rounding of the corner: positive to the left, negative to the right, zero if straight.
    bend: f64,
}

/// Where a point is in relation to a [`Route`].
pub struct Bearing {
    /// About how far it is to the right of the lane's centre.
    pub offset: Real,
    /// The gradient of `offset`.
    pub right: Vector<2>,
    /// About how sharply the lane turns left there.
    pub curvature: Real,
}

impl Route {
    pub fn new([from, to]: [Side; 2]) -> Self {
        let ([from_x, from_y], [to_x, to_y]) = (from.outward(), to.outward());
        let leftward = from_y * to_x - from_x * to_y;
        let bend = leftward * if leftward > 0.0 { LEFT_ROUNDING } else { RIGHT_ROUNDING };
        Self { rights: [[-from_y, from_x], [to_y, -to_x]], bend }
    }

    pub fn bearing(&self, position: Vector<2>) -> Bearing {
        let [inward, outward] = self.rights.map(Vector::from);
        let [before, after] = [inward, outward].map(|right| position.dot(right) - LANE_WIDTH / 2.0);
        if self.bend == 0.0 {
            return Bearing { offset: before, right: inward, curvature: 0.0.into() };
        }
        let weights = Vector([before, after]).map(|offset| (offset * self.bend.recip()).exp());
        let total = weights[0] + weights[1];
        let share = weights[0] / total;
        Bearing {
            offset: self.bend * total.ln(),
            right: share * inward + (1.0 - share) * outward,
            curvature: share * (1.0 - share) * (8f64.sqrt() / self.bend),
        }
    }

    /// A car in the incoming lane, `distance` before the middle: its position and its heading.
    pub fn approach(&self, distance: f64) -> [f64; 3] {
        let [right_x, right_y] = self.rights[0];
        let (ahead_x, ahead_y, aside) = (0.0 - right_y, 0.0 + right_x, LANE_WIDTH / 2.0);
        [
            aside * right_x - distance * ahead_x,
            aside * right_y - distance * ahead_y,
            ahead_y.atan2(ahead_x),
        ]
    }

    /// The lane's centre, a point a metre, up to about `reach` metres from the middle.
    pub fn centre(&self, reach: i32) -> impl Iterator<Item = [f64; 2]> {
        (-reach..=reach).map(f64::from).map(|along| {
            if self.bend == 0.0 {
                let [x, y, _] = self.approach(-along);
                return [x, y];
            }
            let offset = |along: f64| -self.bend * (along / self.bend.abs()).exp().ln_1p();
            let [before, after] = [along, -along].map(|along| LANE_WIDTH / 2.0 + offset(along));
            [0, 1].map(|axis| before * self.rights[0][axis] + after * self.rights[1][axis])
        })
    }
}
