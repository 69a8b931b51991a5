//! One quantity's changes along several directions, side by side in a vector.

use std::array::from_fn;
use std::ops::{Add, AddAssign, Mul};

/// The directions that are differentiated side by side: one vector of AVX-512.
pub(super) const LANES: usize = 8;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Lanes([f64; LANES]);

impl Lanes {
    pub(super) const ZERO: Self = Self([0.0; LANES]);

    /// 1 in this lane, if there is such a lane.
    pub(super) fn unit(lane: usize) -> Self {
        Self(from_fn(|other| f64::from(other == lane)))
    }

    /// These values in the first lanes, and zeros after them.
    #[inline(always)]
    pub(super) fn read(values: &[f64]) -> Self {
        Self(from_fn(|lane| values.get(lane).copied().unwrap_or(0.0)))
    }

    #[inline(always)]
    pub(super) fn is_zero(&self) -> bool {
        self.0 == [0.0; LANES]
    }

    /// Writes as many lanes as fit.
    #[inline(always)]
    pub(super) fn write(&self, to: &mut [f64]) {
        match to.first_chunk_mut() {
            Some(all) => *all = self.0,
            None => (0..LANES).zip(to).for_each(|(lane, to)| *to = self.0[lane]),
        }
    }

    /// The sum of `vectors`, each times its weight.
    #[inline(always)]
    pub(super) fn combine(weights: &[f64], vectors: &[Self]) -> Self {
        let mut sum = Self::ZERO;
        for (weight, vector) in weights.iter().zip(vectors) {
            sum += *vector * *weight;
        }
        sum
    }
}

impl Add for Lanes {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        self += other;
        self
    }
}

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        for lane in 0..LANES {
            self.0[lane] += other.0[lane];
        }
    }
}

impl Mul<f64> for Lanes {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, factor: f64) -> Self {
        for lane in 0..LANES {
            self.0[lane] *= factor;
        }
        self
    }
}
