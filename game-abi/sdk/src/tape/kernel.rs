//! The registers of a [`Batch`](super::Batch), and the loops over their lanes.
#![allow(unsafe_code)]

use pulp::Simd;

use super::lanes::Lanes;

/// The stages evaluated at once: enough to hide the cost of choosing an instruction, and few
/// enough that a hundred live registers fit in the first-level cache.
pub(crate) const BLOCK: usize = 32;

#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
struct Block([f64; BLOCK]);

/// A byte offset into the [`Registers`] that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Register(u32);

impl Register {
    /// Holds 1 in every lane.
    pub const UNIT: Self = Self(0);
}

/// A batch has one of these, which makes all its [`Register`]s and never shrinks.
#[derive(Debug)]
pub(super) struct Registers(Vec<Block>);

impl Registers {
    pub fn new() -> Self {
        Self(vec![Block([1.0; BLOCK])])
    }

    pub fn add(&mut self) -> Register {
        const { assert!(crate::graph::MAX_NODES * size_of::<Block>() < u32::MAX as usize) };
        let offset = size_of_val(self.0.as_slice());
        self.0.push(Block([1.0; BLOCK]));
        Register(offset as u32)
    }

    #[inline(always)]
    pub fn lanes(&self, register: Register) -> &[f64; BLOCK] {
        &self.0[register.0 as usize / size_of::<Block>()].0
    }

    #[inline(always)]
    pub fn lanes_mut(&mut self, register: Register) -> &mut [f64; BLOCK] {
        &mut self.0[register.0 as usize / size_of::<Block>()].0
    }

    /// Sets the results of `operands` to a formula of its factors and registers, in the first
    /// `count` lanes at least. Registers that the formula ignores are never read.
    #[inline(always)]
    pub fn compute<S: Simd, const RESULTS: usize>(
        &mut self,
        simd: S,
        &Operands { results, registers: [a, b, c, d], factors: [p, q] }: &Operands,
        count: usize,
        formula: impl Fn([Lanes<S>; 2], [Lanes<S>; 4]) -> [Lanes<S>; RESULTS],
    ) {
        const { assert!(align_of::<S::f64s>() <= align_of::<Block>()) };
        let factors = [Lanes::splat(simd, p), Lanes::splat(simd, q)];
        let start = self.0.as_mut_ptr().cast::<S::f64s>();
        // Checks of bounds would double the cost of an instruction.
        for index in 0..count.div_ceil(S::F64_LANES).min(BLOCK / S::F64_LANES) {
            let address = |x: Register| start.wrapping_byte_add(x.0 as usize).wrapping_add(index);
            // SAFETY: a register is the offset of one of these blocks, `index` keeps the vector
            // inside it and aligned, and any bits make a vector.
            let read = |register| Lanes { simd, raw: unsafe { address(register).read() } };
            let values = formula(factors, [read(a), read(b), read(c), read(d)]);
            for which in 0..RESULTS {
                // SAFETY: as above, and the blocks are borrowed exclusively.
                unsafe { address(results[which]).write(values[which].raw) };
            }
        }
    }
}

/// The registers and factors of an [`Instruction`](super::schedule::Instruction).
#[derive(Clone, Copy, Debug)]
pub(super) struct Operands {
    pub results: [Register; 2],
    pub registers: [Register; 4],
    pub factors: [f64; 2],
}
