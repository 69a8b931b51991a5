//! Elementary functions on vectors, within a few units in the last place on the whole real line.
//!
//! Each reduces its argument to a short interval, sums a Taylor series there, and undoes the
//! reduction.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, LOG2_E, SQRT_2};

use pulp::Simd;

use super::lanes::Lanes;
use crate::graph::Function;

const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
const EXPONENT_BIAS: f64 = 1023.0;
/// The least number whose last bit is worth 1.
const WHOLE: f64 = (1u64 << FRACTION_BITS) as f64;
/// Adding this rounds a small number to a whole one, and leaves that in the lowest bits.
const ROUNDER: f64 = 1.5 * WHOLE;

/// Parts that sum to ln 2 and to π/2. All but the last end in enough zeros that their products
/// with a small whole number are exact, with or without fused multiplication.
const LN_2_PARTS: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
const HALF_PI_PARTS: [f64; 3] =
    [1.570_796_326_734_125_6, 6.077_100_506_303_966e-11, 2.022_266_248_795_950_6e-21];
/// Beyond this angle those parts are too short, and the standard library takes over.
const MAX_REDUCED_ANGLE: f64 = 1e5;
/// Beyond this magnitude, `exp` has overflowed or underflowed.
const EXP_SATURATES: f64 = 750.0;
/// Below this magnitude, subtracting 1 from `exp` would lose digits.
const CANCELS: f64 = 2.0;
/// Beyond this, `tanh` rounds to 1.
const TANH_SATURATES: f64 = 20.0;

/// The coefficients `sign^(i + 1) / (first + step i)!`.
const fn factorial_series<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let mut series = [0.0; N];
    let (mut i, mut n, mut signed_factorial) = (0, 1, sign);
    while i < N {
        signed_factorial *= n as f64;
        if n == first + step * i {
            series[i] = 1.0 / signed_factorial;
            signed_factorial *= sign;
            i += 1;
        }
        n += 1;
    }
    series
}

/// The coefficients `sign^(i + 1) / (3 + 2 i)`.
const fn odd_series<const N: usize>(sign: f64) -> [f64; N] {
    let mut series = [0.0; N];
    let mut i = 0;
    while i < N {
        series[i] = if i % 2 == 0 { sign } else { 1.0 } / (3 + 2 * i) as f64;
        i += 1;
    }
    series
}

// Each series stops where its next term is below 2^-55 on the reduced interval.
const EXP_SERIES: [f64; 12] = factorial_series(2, 1, 1.0);
const SIN_SERIES: [f64; 8] = factorial_series(3, 2, -1.0);
const COS_SERIES: [f64; 8] = factorial_series(2, 2, -1.0);
const ATANH_SERIES: [f64; 12] = odd_series(1.0);
const ATAN_SERIES: [f64; 20] = odd_series(-1.0);

impl<S: Simd> Lanes<S> {
    /// `function(self, y)`.
    #[inline(always)]
    pub fn apply(self, function: Function, y: Self) -> Self {
        let (x, zero, one) = (self, self.all(0.0), self.all(1.0));
        match function {
            Function::Divide => x / y,
            Function::Max => y.equals(y).select(x.below(y).select(y, x), y),
            Function::Below => x.below(y).select(one, zero),
            Function::AtMost => x.at_most(y).select(one, zero),
            Function::Equals => x.equals(y).select(one, zero),
            Function::Abs => x.abs(),
            Function::Sqrt => x.sqrt(),
            Function::Exp => x.exp(),
            Function::Ln => x.ln(),
            Function::Tanh => x.tanh(),
            Function::Sigmoid => one / ((-x).exp() + 1.0),
            Function::Sin | Function::Cos | Function::Tan => match (function, x.sin_cos()) {
                (Function::Sin, [sin, _]) => sin,
                (Function::Cos, [_, cos]) => cos,
                (_, [sin, cos]) => sin / cos,
            },
            Function::Atan => x.atan(),
            Function::Asin => (x / ((one - x) * (one + x)).sqrt()).atan(),
            Function::Acos => ((one - x) / (one + x)).sqrt().atan() * 2.0,
            Function::Log1p => x.ln_1p(),
            Function::Expm1 => x.exp_m1(),
            Function::Softplus => x.below(zero).select(zero, x) + (-x.abs()).exp().ln_1p(),
            Function::Floor => x.map(f64::floor),
            Function::Pow | Function::Atan2 | Function::Sinh | Function::Cosh | Function::Erf => {
                x.lane_by_lane(function, y)
            }
        }
    }

    /// Applies a cheap function that has no vector form.
    #[inline(always)]
    pub fn map(mut self, function: impl Fn(f64) -> f64) -> Self {
        for number in self.numbers_mut() {
            *number = function(*number);
        }
        self
    }

    #[inline(never)]
    fn lane_by_lane(mut self, function: Function, y: Self) -> Self {
        for (x, &y) in self.numbers_mut().iter_mut().zip(y.numbers()) {
            *x = function.of(*x, y);
        }
        self
    }

    /// The polynomial with these coefficients, the constant first. Groups of four are independent
    /// of each other, because a rollout waits for the longest chain of operations.
    #[inline(always)]
    fn polynomial<const N: usize>(self, coefficients: &[f64; N]) -> Self {
        const { assert!(N.is_multiple_of(4)) };
        let square = self * self;
        let fourth = square * square;
        let mut sum = self.all(0.0);
        for (i, &[a, b, c, d]) in coefficients.as_chunks().0.iter().rev().enumerate() {
            let low = self.mul_add(self.all(b), self.all(a));
            let group = self.mul_add(self.all(d), self.all(c)).mul_add(square, low);
            sum = if i == 0 { group } else { sum.mul_add(fourth, group) };
        }
        sum
    }

    /// 2 to the power of a whole number from -1022 to 1023.
    #[inline(always)]
    fn power_of_two(self) -> Self {
        (self + (ROUNDER + EXPONENT_BIAS)) << FRACTION_BITS
    }

    /// A whole `n` and a small `m` with `exp(self) = 2^n (1 + m)`.
    #[inline(always)]
    fn split_exp(self) -> (Self, Self) {
        let n = self.mul_add(self.all(LOG2_E), self.all(ROUNDER)) - ROUNDER;
        let r = n.mul_add(self.all(-LN_2_PARTS[1]), n.mul_add(self.all(-LN_2_PARTS[0]), self));
        (n, (r * r).mul_add(r.polynomial(&EXP_SERIES), r))
    }

    #[inline(always)]
    fn exp(self) -> Self {
        let (n, m) = (self.abs().capped(EXP_SATURATES) | self.sign()).split_exp();
        // Two factors reach the subnormal numbers and infinity, which one cannot.
        let half = n.mul_add(self.all(0.5), self.all(ROUNDER)) - ROUNDER;
        let factor = half.power_of_two();
        m.mul_add(factor, factor) * (n - half).power_of_two()
    }

    #[inline(always)]
    fn exp_m1(self) -> Self {
        let (n, m) = self.split_exp();
        let factor = n.power_of_two();
        self.abs()
            .below(self.all(CANCELS))
            .select(m.mul_add(factor, factor - 1.0), self.exp() - 1.0)
    }

    /// `ln(u)` for the rounded `u = 1 + self`, corrected to first order for what was rounded away.
    #[inline(always)]
    fn ln_1p(self) -> Self {
        let rounded = self + 1.0;
        let (ln, correction) = (rounded.ln(), (self - (rounded - 1.0)) / rounded);
        ln.abs().below(self.all(f64::INFINITY)).select(ln + correction, ln)
    }

    #[inline(always)]
    fn tanh(self) -> Self {
        let (n, m) = (self.abs().capped(TANH_SATURATES) * 2.0).split_exp();
        let factor = n.power_of_two();
        (m.mul_add(factor, factor - 1.0) / m.mul_add(factor, factor + 1.0)) | self.sign()
    }

    #[inline(always)]
    fn ln(self) -> Self {
        let zero = self.all(0.0);
        let subnormal = self.below(self.all(f64::MIN_POSITIVE));
        let normal = self * subnormal.select(self.all(WHOLE), self.all(1.0));
        let bias = subnormal.select(self.all(f64::from(FRACTION_BITS)), zero) + EXPONENT_BIAS;
        let exponent = ((normal >> FRACTION_BITS) | WHOLE) - WHOLE - bias;
        let mantissa = (normal & f64::from_bits((1 << FRACTION_BITS) - 1)) | 1.0;
        let large = self.all(SQRT_2).below(mantissa);
        let exponent = large.select(exponent + 1.0, exponent);
        let f = large.select(mantissa * 0.5, mantissa) - 1.0;

        // ln(1 + f) = 2 atanh(s), and 2 s = f - s f.
        let s = f / (f + 2.0);
        let square = s * s;
        let correction = (square * 2.0).mul_add(square.polynomial(&ATANH_SERIES), -f);
        let small = s.mul_add(correction, exponent * LN_2_PARTS[1]) + f;
        let ln = exponent.mul_add(self.all(LN_2_PARTS[0]), small);

        let undefined = self.equals(zero).select(self.all(f64::NEG_INFINITY), self.all(f64::NAN));
        zero.below(self).select(self.below(self.all(f64::INFINITY)).select(ln, self), undefined)
    }

    #[inline(always)]
    pub fn sin_cos(self) -> [Self; 2] {
        let quadrant = self.mul_add(self.all(FRAC_2_PI), self.all(ROUNDER));
        let mut r = self;
        for part in HALF_PI_PARTS {
            r = (quadrant - ROUNDER).mul_add(self.all(-part), r);
        }
        let square = r * r;
        let sin = (r * square).mul_add(square.polynomial(&SIN_SERIES), r);
        let cos = square.mul_add(square.polynomial(&COS_SERIES), self.all(1.0));

        let (odd, lower_half) = (quadrant << 63, (quadrant << 62).sign());
        let swapped = (odd | 1.0).below(self.all(0.0));
        let sin_cos =
            [swapped.select(cos, sin) ^ lower_half, swapped.select(sin, cos) ^ lower_half ^ odd];

        let huge = self.all(MAX_REDUCED_ANGLE).below(self.abs());
        if !huge.any(self.simd) {
            return sin_cos;
        }
        [
            huge.select(self.lane_by_lane(Function::Sin, self), sin_cos[0]),
            huge.select(self.lane_by_lane(Function::Cos, self), sin_cos[1]),
        ]
    }

    #[inline(always)]
    fn atan(self) -> Self {
        let (x, one) = (self.abs(), self.all(1.0));
        // Turn by 0, π/4 or π/2, whichever leaves less than π/8.
        let (near, far) = (x.below(self.all(SQRT_2 - 1.0)), self.all(SQRT_2 + 1.0).below(x));
        let turn = near.select(self.all(0.0), far.select(self.all(FRAC_PI_2), self.all(FRAC_PI_4)));
        let t =
            near.select(x, far.select(-one, x - one)) / near.select(one, far.select(x, x + one));
        let square = t * t;
        ((t * square).mul_add(square.polynomial(&ATAN_SERIES), t) + turn) | self.sign()
    }
}
