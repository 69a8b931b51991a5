//! The places through which straight lines follow a series: many where it bends, and few elsewhere.

use std::collections::BinaryHeap;

/// The places that a bisection chose, in rising order.
pub(super) struct Knots {
    pub(super) places: Vec<usize>,
    /// Whether the lines between them are within tolerance at every place.
    pub(super) is_faithful: bool,
}

/// Adds to the rising `seeds`, always where the line between two neighbours misses most, until none
/// misses or there are `most`. `miss([from, to], at)` is in units of the tolerance, and never NaN.
pub(super) fn bisect(
    seeds: Vec<usize>,
    most: usize,
    miss: impl Fn([usize; 2], usize) -> f64,
) -> Knots {
    // The bits of positive floats are ordered as the floats are.
    let fault = |ends: [usize; 2]| {
        let misses = (ends[0] + 1..ends[1]).map(|at| (miss(ends, at).to_bits(), at));
        let (size, at) = misses.max().filter(|&(size, _)| f64::from_bits(size) > 1.0)?;
        // Neither part has more than 7/8 of the whole, so n places take O(n log n) work.
        let margin = (ends[1] - ends[0]) / 8;
        Some((size, ends, at.clamp(ends[0] + margin, ends[1] - margin)))
    };
    let mut faults: BinaryHeap<_> = seeds.array_windows().copied().filter_map(fault).collect();
    let mut places = seeds;
    while places.len() < most
        && let Some((_, [from, to], at)) = faults.pop()
    {
        places.push(at);
        faults.extend([[from, at], [at, to]].into_iter().filter_map(fault));
    }
    places.sort_unstable();
    Knots { places, is_faithful: faults.is_empty() }
}

/// How far a series is, `at` a place, from the line through its values at two others. No line
/// follows it over the edge of a gap.
pub(super) fn deviation(value: impl Fn(usize) -> f64, [from, to]: [usize; 2], at: usize) -> f64 {
    let (first, last, own) = (value(from), value(to), value(at));
    let line = first + (last - first) * ((at - from) as f64 / (to - from) as f64);
    match (own - line).abs() {
        distance if distance.is_finite() => distance,
        _ if [first, last, own].iter().all(|value| value.is_finite()) => f64::MAX,
        _ if [at - 1, at + 1].iter().any(|&next| value(next).is_finite() != own.is_finite()) => {
            f64::MAX
        }
        _ => 0.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn knots(most: usize, value: impl Fn(usize) -> f64) -> Knots {
        bisect(vec![0, 100_000], most, |ends, at| deviation(&value, ends, at) / 1e-9)
    }

    #[test]
    fn a_jump_and_a_gap_take_a_few_knots() {
        let value = |at| if (70_000..70_010).contains(&at) { f64::NAN } else { f64::from(at > 7) };
        let Knots { places, is_faithful } = knots(1000, value);
        assert!(is_faithful && places.len() < 30, "{places:?}");
        assert!([7, 8, 69_999, 70_000, 70_009, 70_010].iter().all(|at| places.contains(at)));
    }

    #[test]
    fn too_few_knots_go_to_the_largest_bends_and_say_so() {
        let value = |at| (at as f64).sin() * if (500..520).contains(&at) { 1.0 } else { 1e-6 };
        let Knots { places, is_faithful } = knots(100, value);
        assert!(!is_faithful && places.len() == 100);
        assert!((500..520).all(|at| places.contains(&at)), "{places:?}");
    }
}
