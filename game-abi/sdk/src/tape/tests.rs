//! The vector functions, held against the standard library's on every path.

use std::f64::consts::FRAC_PI_2;

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

use super::lanes::{InstructionSet, Job, Lanes, Path};
use crate::graph::Function::{self, *};

/// The greatest error allowed, in units of the last place.
const ULPS: f64 = 4.0;
const SPECIAL: [f64; 12] =
    [0.0, 5e-324, 1e-310, 1e-200, 1.0, 20.0, 709.7, 709.9, 745.0, 1e22, f64::INFINITY, f64::NAN];

/// Replaces each `x` by `function(x, y)`.
struct Apply<'a>(Function, &'a mut [f64], f64);

impl Job for Apply<'_> {
    #[inline(always)]
    fn run<S: InstructionSet>(self, simd: S) {
        let Self(function, numbers, y) = self;
        for numbers in numbers.chunks_mut(S::F64_LANES) {
            let mut x = Lanes::splat(simd, 0.0);
            x.numbers_mut()[..numbers.len()].copy_from_slice(numbers);
            numbers.copy_from_slice(&x.apply(function, x.all(y)).numbers()[..numbers.len()]);
        }
    }
}

fn assert_accurate(function: Function, arguments: &[f64], y: f64) {
    for (name, path) in Path::available() {
        let mut results = arguments.to_vec();
        path.run(Apply(function, &mut results, y));
        for (&x, found) in arguments.iter().zip(results) {
            let expected = function.of(x, y);
            let last_place = expected.abs() - expected.abs().next_down();
            let is_near = expected.is_finite() && (found - expected).abs() <= ULPS * last_place;
            assert!(
                is_near || found == expected || (found.is_nan() && expected.is_nan()),
                "{name}: {function:?}({x:e}, {y:e}) is {found:e}, not {expected:e}"
            );
        }
    }
}

fn with_both_signs(magnitudes: impl IntoIterator<Item = f64>) -> Vec<f64> {
    magnitudes.into_iter().flat_map(|x| [x, -x]).collect()
}

#[test]
fn elementary_functions_are_accurate_on_the_whole_line() {
    let mut random = Random::seed_from_u64(1);
    let mut magnitudes = SPECIAL.to_vec();
    for case in 0..5000 {
        let anywhere = f64::from_bits(random.random());
        let moderate = 10f64.powf(random.random_range(-3.0..6.0));
        let right_angles = f64::from(case) * FRAC_PI_2;
        magnitudes.extend([anywhere, moderate, right_angles, random.random_range(0.0..3.0)]);
    }
    let arguments = with_both_signs(magnitudes);
    let more = [Asin, Acos, Sinh, Cosh, Erf, Log1p, Expm1, Softplus, Floor];
    for function in [Abs, Sqrt, Exp, Ln, Tanh, Sigmoid, Sin, Cos, Tan, Atan].into_iter().chain(more)
    {
        assert_accurate(function, &arguments, 0.0);
    }
}

#[test]
fn functions_of_two_arguments_keep_nan_and_infinity() {
    let arguments = with_both_signs(SPECIAL);
    for function in [Divide, Max, Below, AtMost, Equals, Pow, Atan2] {
        arguments.iter().for_each(|&y| assert_accurate(function, &arguments, y));
    }
}
