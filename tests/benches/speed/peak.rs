//! The most arithmetic that one core can do.

use std::hint::black_box;

use pulp::{Arch, Simd, WithSimd};

use crate::race::{Contestant, Least};

/// Independent multiply-adds: enough to fill two units of latency five, and few enough for sixteen
/// registers.
const CHAINS: usize = 12;
/// About a third of a millisecond.
const STEPS: usize = 200_000;

#[derive(Default)]
pub struct Peak {
    lanes: usize,
    time: Least,
}

impl Peak {
    pub fn flops_per_second(&self) -> f64 {
        (2 * self.lanes * CHAINS * STEPS) as f64 / self.time.0
    }
}

impl Contestant for Peak {
    fn run(&mut self) {
        self.time.time(|| self.lanes = Arch::new().dispatch(MultiplyAdds));
    }
}

struct MultiplyAdds;

impl WithSimd for MultiplyAdds {
    /// The lanes of a vector.
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let half = simd.splat_f64s(black_box(0.5));
        let mut chains = black_box([half; CHAINS]);
        for _ in 0..STEPS {
            for chain in &mut chains {
                *chain = simd.mul_add_e_f64s(*chain, half, half);
            }
        }
        // A copy, so that the chains themselves need no address and stay in registers.
        black_box(chains.map(|chain| chain));
        S::F64_LANES
    }
}
