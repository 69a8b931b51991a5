//! Seeded disturbances of a game's state.

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};

/// A generator that gives the same numbers on every machine.
pub type Random = rand::rngs::Xoshiro256PlusPlus;

/// How far a car's x, y, heading and speed may be from those of the merge, as in ALGAMES' study.
pub const MERGE_SPREADS: [f64; 4] = [0.03, 0.03, 2.5 * PI / 180.0, 0.025];
/// How far each coordinate of a robot strays from its plan: a quarter of its longest step.
pub const ROBOT_NOISE: f64 = 0.01;

/// A generator at the benchmarks' one seed.
pub fn seeded() -> Random {
    Random::seed_from_u64(0)
}

/// `state` with each entry moved uniformly by up to its spread. The `spreads` repeat.
pub fn disturbed(state: &[f64], spreads: &[f64], random: &mut Random) -> Vec<f64> {
    assert!(state.len().is_multiple_of(spreads.len()), "{spreads:?} does not fit {state:?}");
    let pairs = state.iter().zip(spreads.iter().cycle());
    pairs.map(|(entry, &spread)| entry + random.random_range(-spread..spread)).collect()
}
